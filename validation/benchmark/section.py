"""A table of the benchmark's report."""

from dataclasses import dataclass, field

from validation.report import markdown_table


@dataclass
class Section:
    """Rows of measurements, each of which meets its target or not."""

    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    remark: str = ""
    missed: int = 0

    def add(self, cells: list[str], is_met: bool, fault: str = "") -> None:
        """Add a row and show it, since a run is long."""
        self.rows.append([*cells, fault or ("yes" if is_met else "NO")])
        self.missed += bool(fault) or not is_met
        print(*self.rows[-1], sep=" | ", flush=True)

    def markdown(self) -> str:
        table = markdown_table([*self.header, "Met"], self.rows)
        return f"## {self.title}\n\n{table}\n\n{self.remark}".strip()
