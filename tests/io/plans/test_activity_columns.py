"""Kinds, lags, counters and dates in an activity table's own columns, and rows for each link."""

import pytest

HEADER = "code,name,duration,crew,predecessor,rel_type,lag_days"
ROWS = "\nA,Dig,4,1,,,\nB,Pour,3,2,A,SS,1\nC,Cure,2,1,B,FS,5\n"
DATED = (
    "Phase,Activity,Start Date,End Date,Dependency,Crew\n"
    "P1,Dig,{},{},,2\nP1,Pour,{},{},Dig,1\nP2,Roof,{},{},Pour,4\n"
)
DAYS = (11, 12, 15, 17, 18, 19)  # Of March 2027, from a Thursday.


def dated(pattern, days=DAYS):
    return DATED.format(*map(pattern.format, days))


@pytest.mark.parametrize(
    ("text", "doubts"),
    [
        (HEADER + ROWS, []),
        ("ID,Name,Duration,Crew,Predecessor,Predecessor Type,Predecessor Lag" + ROWS, []),
        ("Nr,Name,Dauer,Kolonne,Vorgänger,Art,Zeitabstand" + ROWS.replace("SS", "AA"), []),
        (HEADER + ROWS.replace("SS,1", "Start to Start,1d").replace("FS", "PR_FS"), []),
        ("Task,Lag,Type,Days,After,Crew\nA,0,FS,4,,1\nB,1,ss,3,A,2\nC,+5,,2,B,1\n", []),
        ('Task,Days,After,Type,Lag,Crew\nA,4,,,,1\nB,3,A,SS,1,2\nC,2,"A,B","SS,FS","0,5",1\n', []),
        (
            "Task,Days,Crew,Predecessor 1,Type 1,Lag 1,Predecessor 2,Type 2,Lag 2\n"
            "A,4,1\nB,3,2,A,SS,1\nC,2,1,A,FS,0,B,FF,7\n",
            [],
        ),
        ("Task,Days,Crew,Successor,Type,Lag\nA,4,1,B,SS,1\nB,3,2,C,FS,5\nC,2,1\n", []),
        ("Task,Days,Crew,After,Successors,Type,Lag\nA,4,1,,B\nB,3,2,A,C,SS,1\nC,2,1,B,,FS,5\n", []),
        ("id,name,duration,crew,after,math,oedi" + ROWS, ["'oedi' was read as the links' lags"]),
        ("Task,Days,Crew,After,Retraso\nA,4,1\nB,3,2,A,-3\nC,2,1,B,5\n", ["links' lags"]),
        ("Cod,Enw,Hyd,Crew,Rhagflaenydd,Math,Oedi" + ROWS, ["refers to rows", "duration", "lags"]),
    ],
)
def test_kinds_and_lags_in_columns(read, text, doubts):
    project = read(text, *doubts)
    assert (project.earliest_start.tolist(), project.deadline) == ([0, 1, 9], 11)
    assert project.demands.tolist() == [[1], [2], [1]]


def test_kinds_and_lags_can_be_ignored(read):
    project = read(HEADER + ROWS, columns={"ignore": ["rel_type", "lag_days"]})
    assert project.earliest_start.tolist() == [0, 4, 7]


def test_a_lag_has_the_unit_of_its_heading(read):
    text = "Task,Days,Crew,After,Lag (h)\nA,4,1\nB,3,2,A,16\n"
    assert read(text, hours_per_day=8).earliest_start.tolist() == [0, 6]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (HEADER + ROWS.replace("SS,1", "3,").replace("FS,5", "1,"), "kinds of link, but not as"),
        ("Task,Days,Crew,After,Math\nA,4,1\nB,3,2,A,DDe\nC,2,1,B,GDe\n", "kinds of link"),
        ("Task,Days,After,Oedi\nA,4\nB,3,A,1\nC,2,B,5\n", "'Oedi' has values only where"),
        ("Task,Days,After,Lag,Crew\nA,4,,2,1\nB,3,A,0,1\nC,2,B,,1\n", "lags without a link"),
    ],
)
def test_what_may_change_a_link_is_doubted(read, text, doubt):
    assert read(text, doubt).earliest_start.tolist() == [0, 4, 7]


def test_initials_and_demands_are_no_details_of_links(read):
    project = read("Task,Owner,Days,After,Welders\nA,SS,4,,\nB,AA,3,A,1\nC,SS,2,B,5\n")
    assert (project.earliest_start.tolist(), project.resource_names) == ([0, 4, 7], ("Welders",))


@pytest.mark.parametrize("further", ["C,Cure,2,1,A,FS,0", "C,,,,A,,", ",,,,A,FS,0"])
def test_a_row_for_each_link(read, further):
    project = read(HEADER + ROWS + further)
    assert project.precedences.tolist() == [[0, 1], [1, 2], [0, 2]]
    assert (project.earliest_start.tolist(), project.demands.sum()) == ([0, 1, 9], 4)


def test_a_row_for_each_link_in_an_unknown_language(read):
    text = "Tasg,Hyd,Cyn,Criw\nA,4,,1\nC,2,A,1\nB,3,A,2\nC,2,B,1\n"
    assert read(text, "refers to rows", "duration").earliest_start.tolist() == [0, 7, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "C,Cure,3,1,A,FS,0", "'C' is in row 4 too, with another value under 'duration'"),
        (ROWS + "C,Cure,2,4,A,FS,0", "another value under 'crew'"),
        (ROWS + "C,Cover,2,1,A,FS,0", "another value under 'name'"),
        (ROWS + "C,Cure,2,1,B,FS,5", "row 5, column 1: activity 'C' is in row 4 too"),
        (ROWS + "C,Cure,2,1,Z,FS,0", "row 5, column 5: 'Z' is not an activity"),
        (ROWS.replace("SS", "XS"), "row 3, column 6: 'XS' is none of the kinds"),
        (ROWS.replace("FS,5", "FS,soon"), "row 4, column 7: the lag 'soon'"),
        (ROWS.replace("B,FS", "A B,FS;SS;FF"), "3 values for 2 links"),
    ],
)
def test_a_mistake_in_the_links(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(HEADER + text)


def test_links_that_go_on_in_further_columns(load, doubting):
    text, columns = (
        "A,2,1,B,C\nB,1,1,D\nC,5,1,D\nD,1,1\n",
        {"id": 1, "duration": 2, "successors": 4},
    )
    project = doubting("'column 5' refers to rows", text, columns=columns)
    assert (len(project.precedences), project.deadline) == (4, 8)
    numbered = text.translate(str.maketrans("ABCD", "1234"))
    assert doubting("'column 5' refers to rows", numbered, columns=columns).deadline == 8
    assert load(text, columns=columns | {"successors": [4, 5]}).deadline == 8
    assert load(text, columns=columns | {"ignore": 5}).deadline == 6
    assert (
        doubting("'Also' refers.*not read", f"Task,Days,Crew,Successor,Also\n{text}").deadline == 6
    )


def test_demands_after_numbered_links_are_no_further_links(load, doubting):
    columns = {"id": 1, "duration": 2, "successors": 3}
    assert load("1,4,2,3\n2,3,4,1\n3,2,4,2\n4,2,,0\n", columns=columns).demands.sum() == 6
    padded = doubting(
        "was not read as links", "1,4,2,3\n2,3,4,0\n3,2,4,0\n4,2,0,0\n", columns=columns
    )
    assert len(padded.precedences) == 3


def test_links_to_a_later_column_in_an_unknown_language(read):
    text = (
        "No.,Pekerjaan,Kode,Lama (Hari),Pendahulu\n1,Gali,A,2,-\n2,Cor,B,3,A\n3,Atap,C,4,B\n"
        '4,Pipa,D,1,A\n5,Cat,E,2,"C,D"\n'
    )
    project = read(text, "'Pendahulu' refers to rows", "Lama.*duration", "no column of demands")
    assert (project.shape, len(project.precedences), project.deadline) == ((5,), 5, 11)
    turned = "Pendahulu,Lama (Hari),Kode,No.\n-,2,A,1\nA,3,B,2\nB,4,C,3\n"
    assert read(turned, "refers to rows", "Lama.*duration", "no column of demands").deadline == 9


@pytest.mark.parametrize(
    ("text", "doubts"),
    [
        ("Tid,Task Name,Duration,After,Crew\n1,a,2,,1\n2,b,3,a,2\n3,c,1,b,1\n", []),
        ("Rhif,Task,Duration,After,Crew\n10,a,2,,1\n20,b,3,a,2\n30,c,1,b,1\n", []),
        ("Tid,Task,Duration,After,Crew\n1.0,a,2,,1\n2.0,b,3,a,2\n3.0,c,1,b,1\n", []),
        ("Task,Duration,After,Crew,Lp.\na,2,,1,1\nb,3,a,2,2\nc,1,b,1,3\n", []),
        ("Task,Rhif,Duration,After,Crew\na,1,2,,1\nb,2,3,a,2\nc,3,1,b,1\n", ["numbers the rows"]),
        (
            "Rhif,Task,Duration,After,Crew\n7,a,2,,1\n4,b,3,a,2\n9,c,1,b,1\n",
            ["'Rhif' were left out"],
        ),
    ],
)
def test_a_counter_is_no_demand(read, text, doubts):
    project = read(text, *doubts)
    assert (project.resource_names, project.demands.ravel().tolist()) == (("Crew",), [1, 2, 1])


def test_a_demand_may_count_up(read):
    rows = "\na,2,,1\nb,3,a,2\nc,1,b,3\nd,1,b,4\n"
    assert read("Task,Days,After,Crew" + rows).demands.sum() == 10
    assert read("Task,Days,After,Criw" + rows, "counts up").demands.sum() == 10
    assert read("Task,Days,After,Tid" + rows, resources="Tid").demands.sum() == 10


@pytest.mark.parametrize(
    "pattern",
    [
        "2027-03-{}",
        "2027-03-{} 08:00",
        "{}.03.2027",
        "{}/3/27",
        "Mon 3/{}/2027",
        "{}-Mar-27",
        '"March {}, 2027"',
    ],
)
def test_durations_from_dates(read, pattern):
    project = read(dated(pattern), r"working days \(Monday to Friday\).*both included")
    assert (project.durations.tolist(), project.deadline) == ([2, 3, 2], 7)


@pytest.mark.parametrize(
    ("days", "options", "doubt", "durations"),
    [
        ((11, 15, 16, 17, 18, 19), {}, "Monday to Friday", [3, 2, 2]),
        ((11, 15, 16, 17, 18, 19), {"week": 6}, "working days from", [4, 2, 2]),
        ((11, 13, 14, 17, 18, 19), {}, "calendar days", [3, 4, 2]),
        ((11, 15, 15, 18, 18, 19), {}, "without the last day", [2, 3, 1]),
    ],
)
def test_how_days_are_counted(read, days, options, doubt, durations):
    assert read(dated("2027-03-{}", days), doubt, **options).durations.tolist() == durations


@pytest.mark.parametrize(
    ("days", "week", "doubt", "durations"),
    [
        ((11, 12, 15, 17, 18, 19), 5, "working days less the holidays", [2, 2, 2]),
        ((11, 13, 14, 17, 18, 19), None, "calendar days less the holidays", [3, 3, 2]),
        ((11, 15, 15, 18, 18, 19), 5, "without the last day", [2, 2, 1]),
    ],
)
def test_a_holiday_between_the_dates_is_no_work(read, days, week, doubt, durations):
    options = {"week": week, "start_date": "2027-03-11", "holidays": ["2027-03-16"]}
    assert read(dated("2027-03-{}", days), doubt, **options).durations.tolist() == durations


@pytest.mark.parametrize("pattern", ["{}/3/2027", "3/{}/2027"])
def test_weekends_tell_the_day_from_the_month(read, pattern):
    project = read(dated(pattern, (1, 2, 3, 5, 8, 9)), "was read as 2027-03-01", "working days")
    assert project.durations.tolist() == [2, 3, 2]


def test_dates_that_have_lost_their_format(read):
    project = read(dated("{}", [46446 + day for day in DAYS]), "working days")
    assert project.durations.tolist() == [2, 3, 2]


def test_dates_in_a_table_with_no_number(read):
    rows = "\nDig,2027-03-01,2027-03-02,\nPour,2027-03-03,2027-03-05,Dig\nRoof,2027-03-08,2027-03-09,Pour"
    doubts = "working days", "no column of demands"
    assert read("Activity,Start,End,Dependency" + rows, *doubts).deadline == 7
    assert read("Tasg,Dechrau,Diwedd,Cyn" + rows, "refers to rows", *doubts).deadline == 7


def test_dates_with_points_or_with_no_links(read):
    text = "Vorgang,Anfang,Ende,Vorgänger\nA,15.03.2027,16.03.2027,\nB,17.03.2027,19.03.2027,A"
    assert read(text, "working days", "no column of demands").deadline == 5
    text = "Task,Start,Finish\nA,2027-03-01,2027-03-02\nB,2027-03-03,2027-03-05"
    assert read(text, "no activity waits", "working days", "no column of demands").deadline == 3


def test_numbers_that_agree_with_the_dates_are_the_durations(read):
    text = (
        "Task,Hyd,Start,End,After,Crew\na,2,2027-03-01,2027-03-02,,1\nb,3,2027-03-03,2027-03-05,a,1"
    )
    assert read(text, "'Hyd' was read as the duration").durations.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("1/{}/2027", range(1, 7)), "row 2, column 4.*its day or its month"),
        (dated("2027-03-{}", (11, 12, 15, 14, 18, 19)), "row 3, column 4.*before it starts"),
        (dated("2027-03-{}", (11, 12, 15, 17, 18, 39)), "row 4, column 4.*not a date"),
    ],
)
def test_a_date_that_gives_no_duration(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)
