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


def tags(name, *children, **fields):
    inner = "".join(f"<{field}>{value}</{field}>" for field, value in fields.items())
    return f"<{name}>{inner}{''.join(children)}</{name}>\n"


def task(uid, name, hours, level, *links, **fields):
    """A link is (predecessor, type, lag, format)."""
    names = ("PredecessorUID", "Type", "LinkLag", "LagFormat")
    linked = (tags("PredecessorLink", **dict(zip(names, x, strict=False))) for x in links)
    own = {"UID": uid, "ID": uid // 10, "Name": name, "OutlineLevel": level}
    return tags("Task", *linked, **own, Duration=f"PT{hours}H0M0S", **fields)


def ms_project(*parts, **fields):
    body = tags("Project", *parts, **fields).replace(
        ">", ' xmlns="http://schemas.microsoft.com/project">', 1
    )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + body


def xer(**tables):
    """A table is lines of fields between bars, the first of which names them."""
    lines = ["ERMHDR\t19.12\t2027-01-04"]
    for name, (fields, *rows) in tables.items():
        lines += [f"%T\t{name}", f"%F|{fields}", *(f"%R|{row}" for row in rows)]
    return "\n".join([*lines, "%E\n"]).replace("|", "\t").replace("¦", "|")


# The same plan twice, in a six-day week of ten-hour days from Friday 1 January 2027. Dig takes 2
# days; Pour 3, from a day after Dig starts; Façade 1, after both; and Hand over ends a day later.
MS_PROJECT = ms_project(
    tags(
        "Calendars",
        tags("Calendar", tags("WeekDays", tags("WeekDay", DayType=7, DayWorking=1)), UID=1),
    ),
    tags(
        "Tasks",
        task(0, "All", 60, 0),
        task(10, "Ground", 40, 1),
        task(20, "Dig", 20, 2),
        task(30, "Pour", 30, 2, (20, 3, 50, 19)),
        tags("Task", UID=35, IsNull=1),
        task(40, "Façade", 10, 1, (10, 1), ConstraintType=4),
        task(50, "Hand over", 0, 1, (40, 0, 6000, 7)),
    ),
    tags(
        "Resources",
        tags("Resource", UID=1, Name="Crew", Type=1, MaxUnits=3),
        tags("Resource", UID=2, Name="Sand", Type=0),
    ),
    tags(
        "Assignments",
        *(
            tags("Assignment", TaskUID=uid, ResourceUID=resource, Units=units)
            for uid, resource, units in ((20, 1, 2), (30, 1, 0.5), (30, 2, 70), (40, -65535, 1))
        ),
    ),
    StartDate="2027-01-01T08:00:00",
    CalendarUID=1,
    MinutesPerDay=600,
)
_WORKED = "".join(f"(0¦¦{day}()(\x7f\x7f  (0¦¦0(s¦07:00¦f¦17:00)())))" for day in range(2, 8))
XER_TABLES = {
    "PROJECT": ["proj_id|proj_short_name|clndr_id|plan_start_date", "7|Hut|1|2027-01-01 07:00"],
    "CALENDAR": [
        "clndr_id|day_hr_cnt|clndr_data",
        f"1|10|(0¦¦CalendarData()((0¦¦DaysOfWeek()((0¦¦1()()){_WORKED}))))",
        "2|24|",
    ],
    "RSRC": ["rsrc_id|rsrc_name|rsrc_type", "1|Crew|RT_Labor", "2|Sand|RT_Mat"],
    "RSRCRATE": ["rsrc_id|max_qty_per_hr", "1|3"],
    "TASK": [
        "task_id|proj_id|clndr_id|task_type|task_code|task_name|target_drtn_hr_cnt|cstr_type",
        *("20|7|1|TT_Task|2|Dig|20|", "30|7|2|TT_Task|3|Pour|72|"),
        *("40|7|1|TT_Task|4|Façade|10|CS_MSO", "50|7|1|TT_FinMile|5|Hand over|0|"),
        "60|7|1|TT_LOE|6|Supervise|900|",
    ],
    "TASKPRED": [
        "task_id|pred_task_id|pred_type|lag_hr_cnt",
        *("30|20|PR_SS|10", "40|20|PR_FS|0", "40|30|PR_FS|0", "50|40|PR_FF|10", "50|60|PR_FF|0"),
    ],
    "TASKRSRC": ["task_id|rsrc_id|target_qty_per_hr", "20|1|2", "30|1|0.5", "30|2|70"],
}
XER = xer(**XER_TABLES)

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
    "job_shop.txt": "2 2\n0 5 1 3\n1 4 0 2\n",
    "flexible.fjs": "2 3 1.33\n2 2 3 4 1 5 1 2 3\n1 1 2 6\n",
    "routes.txt": "Time seed, Machine seed\n2 2 1 2\nTimes\n5 3\n4 2\nMachines\n1 2\n2 1\n",
    "steps.csv": "job,step,machine,time\nA,1,x;y,3\nA,2,y,1\nB,1,y,4\nB,2,x,1\n",
    "reldue.txt": "2 2\n0 5 1 3\n0 4 1 2\nReldue\n-1 9 -1 2\n-1 7 -1 1\n",
    "naderi.txt": "3\n2\n2\t1\n51\t32\n43\t24\n35\t66\n",
    "carlier.txt": "3 2\n2 1\n51 43 35\n32 24 66\n",
    "sized.csv": "2,3\nJob,M1,M2,M3\nJ1,5,3,7\nJ2,4,2,9\n",
    "network.csv": "ID,Name,Duration,Predecessors,Crew,Crane\n010,dig,3 days,-,2,1\n"
    '020,pour,2,10 SS+2,4,-\n030,set,1,"10,20FF-1 day",1,\n',
    "outline.csv": "ID,Name,Duration,Predecessors,Outline Level,Resource Names\n1,hut,,,1,\n"
    '2,dig,0.5 wk,,2,"Ann[50%],Bo"\n3,pour,4h,2SS+10%,2,Bo\n4,paint,1 day,1-FS=P-1D,1,\n',
    "beside.csv": "Job,M1,M2,,Job,M1,M2\n1,3,1,,1,3,4\n2,1,4,,2,4,8\n",
    "cases.txt": "a:\n2 2\n3 1\n1 4\nbest:\n8\nb:\n1 3\n1 1 2\n",
    "blocks.txt": "2\n2\n777\n0\n9\n3 1\n1\n5\n1 4\n",
    "matrix.json": '[{"jobs": 2, "times": [[3, 1], [1, 4]], "due": [4, 5], "machines": ["x", "y"]}]',
    "rows.json": '[{"id": "a", "days": 2, "after": []}, {"id": "b", "days": 1, "after": ["a"]}]',
    "plan.xml": MS_PROJECT,
    "plan.xer": XER,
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
