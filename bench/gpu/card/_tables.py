"""The outcomes as Markdown, for docs/gpu.md."""

from collections.abc import Iterable, Iterator

from bench.gpu.card._journal import Setting
from bench.gpu.card._processes import Figures, Outcome
from bench.gpu.card._rows import Row, Table

Cells = dict[str, str]  # By their headings.


def family(row: Row) -> str:
    """The program of ours that a row stands beside."""
    return row.program.partition(",")[0]


def report(setting: Setting, rows: list[Row], outcomes: dict[str, Outcome]) -> str:
    made = {x.name: figures for x in rows if (figures := outcomes.get(x.name, Outcome()).figures)}
    places = [x for row in rows for x in (family(row), row.program)]

    def of(table: Table) -> Iterator[tuple[Row, Figures]]:
        for row in sorted(
            rows, key=lambda x: (places.index(family(x)), places.index(x.program), x.size)
        ):
            if row.table == table and row.name in made:
                yield row, made[row.name]

    copy_rate = next((x["bytes"] / x["seconds"] for _, x in of("copy")), None)

    def kernel(row: Row, figures: Figures) -> Cells:
        seconds = figures["seconds"]
        ours = made.get(f"{family(row)}, {row.size}")
        share = copy_rate and 100 * figures["bytes"] / seconds / copy_rate
        return {
            "kernel": row.program,
            "individuals": f"{row.size:,}",
            "generated": "yes" if figures.get("generated") else "",
            "ms": _number(1e3 * seconds),
            "million a second": _number(row.size / seconds / 1e6),
            "time over ours": _number(ours and seconds / ours["seconds"]),
            "% of the copy rate": _number(share),
        }

    def generation(row: Row, figures: Figures) -> Cells:
        return {
            "algorithm, at 100x20": row.program,
            "population": f"{row.size:,}",
            "generations a second": _number(figures["generations"]),
            "million evaluations a second": _number(figures["evaluations"] / 1e6),
        }

    def default(row: Row, figures: Figures) -> Cells:
        return {
            "default solver on": row.program,
            "seconds": f"{figures['seconds']:.1f}",
            "makespan": f"{figures['cost']:.0f}",
            "% above best known": f"{100 * figures['gap']:.2f}",
            "million candidates a second": _number(figures["evaluations"] / 1e6),
        }

    cells = {"kernels": kernel, "generations": generation, "default": default}
    parts = [
        _heading(setting),
        f"A copy reads and writes {_number(copy_rate / 1e9)} GB/s." if copy_rate else "",
        *(_table([cells[t](*x) | _overheads(x[1]) for x in of(t)]) for t in cells),
        "\n".join(
            f"- {x.name}: {outcomes.get(x.name, 'not run')}" for x in rows if x.name not in made
        ),
    ]
    return "\n\n".join(filter(None, parts))


def _heading(setting: Setting) -> str:
    flags = f", with `XLA_FLAGS={setting.flags}`" if setting.flags else ""
    trial = " This was `--quick`, whose figures mean little." if setting.quick else ""
    return (
        f"Measured on {setting.device}, driver {setting.driver}, {setting.versions}{flags}.{trial}"
    )


def _overheads(figures: Figures) -> Cells:
    peak = figures.get("peak_bytes")
    return {
        "first call, s": f"{figures['first_call']:.1f}",
        "peak memory, MB": _number(peak and peak / 1e6),
    }


def _number(value: float | None) -> str:
    """At least three significant digits."""
    return "" if value is None else f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _table(rows: list[Cells]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    heads = [line(rows[0]), line("---" for _ in rows[0])] if rows else []
    return "\n".join(heads + [line(x.values()) for x in rows])
