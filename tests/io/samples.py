"""A small file of every format, and workbooks built from their XML."""

import io
import zipfile

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"

SHOP_DOCUMENT = {
    **{"format": "jaxsched-resource-flow-shop", "version": 1, "model": "linear"},
    **{"base": [[9, 7], [6, 8]], "slope": 1, "lower": 0, "upper": 3, "budget": [5, 2]},
    **{"groups": [0, 1], "accuracy": 0.01, "search_accuracy": 0.1, "job_names": ["a", "b"]},
}
POWER_DOCUMENT = {
    **{"format": "jaxsched-resource-flow-shop", "version": 1, "model": "power"},
    **{"work": [[9, 7], [6, 8]], "exponent": 0.5, "lower": 1, "upper": 3, "budget": 7},
}
FOUNDRY_DOCUMENT = {
    **{"format": "jaxsched-foundry", "version": 1, "run_times": [[2, 3], [0, 2]], "due": [6, 6]},
    **{"days": 1, "shifts": 1, "shift_slots": 8, "stage_times": [1, 0, 2], "rest_times": 0},
    **{"capacities": {"drying": 1}, "weights": {"capacity": 10}, "exponents": {"capacity": 2}},
    **{"lots": [1, 1], "lapping": [True, False], "downtime": [[0, 6, 7]], "now": 0},
    **{"started": [[-1, -1], [1, 0]], "machine_costs": 1, "machine_names": ["x", "y"]},
}

TEXTS = {
    "bare.csv": "51,32,7\n43,24,90\n35,66,18\n12,80,41\n",
    "labelled.csv": "Week 12\nJob;Saw;Drill;Due;Weight\naxle;3,5;1;9;1\nbolt;1;4;-5;2\nTotal;4;5\n",
    "across.tsv": "\tJ1\tJ2\tJ3\nM1\t5.5\t4\t3\nM2\t3\t2\t6\ndue\t9\t8\t7\n",
    "spaces.txt": "# times\nM1 M2\nJob 1 5 3\nJob 2 4 8\nAll times are in minutes\n",
    "two.txt": "3 2\n5 9\n4 8\n7 7\n",
    "long.csv": "job,machine,time,due\nJ1,M1,5,9\nJ1,M2,6,9\nJ2,M1,7,4\nJ2,M2,8,4\n",
    "pairs.txt": "1 5 2 3\n1 4 2 8\n",
    "taillard.txt": "jobs, machines, initial seed :\n3 2 1 0 0\nprocessing times :\n5 4 3\n3 2 6\n",
    "orlib.txt": "instance a\n+++\n2 2\n0 5 1 3\n0 4 1 2\ninstance b\n1 1\n0 7\n",
    "reldue.txt": "2 2\n0 5 1 3\n0 4 1 2\nReldue\n-1 9 -1 2\n-1 7 -1 1\n",
    "naderi.txt": "3\n2\n2\t1\n51\t32\n43\t24\n35\t66\n",
    "carlier.txt": "3 2\n2 1\n51 43 35\n32 24 66\n",
    "sized.csv": "2,3\nJob,M1,M2,M3\nJ1,5,3,7\nJ2,4,2,9\n",
    "network.csv": "ID,Name,Duration,Predecessors,Crew,Crane\n010,dig,3 days,-,2,1\n"
    '020,pour,2,10 SS+2,4,-\n030,set,1,"10,20FF-1 day",1,\n',
    "network.rcp": "3 1\n4\n0 0 1 2\n3 2 1 3\n0 0 0\n",
    "network.sm": "PRECEDENCE RELATIONS:\njobnr. #modes #successors successors\n1 1 1 2\n2 1 0\n"
    "***\nREQUESTS/DURATIONS:\njobnr. mode duration R 1\n---\n1 1 3 2\n2 1 4 1\n***\n"
    "RESOURCEAVAILABILITIES:\nR 1\n4\n***\n",
}

ROWS = (
    '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="inlineStr"><is><t>M2</t></is></c></row>'
    '<row r="2"><c r="A2" s="0"><v>5</v></c><c r="B2"><v>3.5</v></c></row>'
)


def workbook_parts(rows=ROWS, text="M1", sheets=1, styles="", prolog=""):
    """Every sheet has the same `rows`, and `text` is shared string 0."""
    listed = "".join(f'<sheet name="s{i}" sheetId="{i + 1}" r:id="r"/>' for i in range(sheets))
    return {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
        f'<Override PartName="/xl/texts.xml" ContentType="{_TYPE}.sharedStrings+xml"/></Types>',
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
        f'<Relationship Id="r" Type="{_LINKS}/worksheet" Target="sheet.xml"/></Relationships>',
        "xl/sheet.xml": f'<worksheet xmlns="{_MAIN}"><sheetData>{rows}</sheetData></worksheet>',
        "xl/texts.xml": f'{prolog}<sst xmlns="{_MAIN}"><si><t>{text}</t></si></sst>',
        "xl/styles.xml": f'<styleSheet xmlns="{_MAIN}">{styles}</styleSheet>',
    }


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()
