"""How well the learned models do, each beside its trivial baseline."""

from testbed.results.report.model_summary import ModelSummary
from testbed.studies import train

PMUS = [5, 7, 20, 31, 34, 35]
TRAININGS = [
    ("tree", "ieee39", {}),
    ("tree", "ieee39", {"pmus": PMUS, "cases": 150_000}),
    ("tree", "ieee39", {"attributes": "vars", "add": 5}),
    ("regression-tree", "ieee39", {"pmus": PMUS}),
    ("neural", "ieee14", {"span": 0.6}),
    ("neural", "ieee14", {"span": 0.6, "inputs": "loads"}),
    ("neural", "ieee118", {"most": 151}),
    ("critical", "ieee118", {}),
    ("critical", "ieee118", {"by": "r-squared", "keep": 1, "most": 151}),
]

if __name__ == "__main__":
    for kind, grid, options in TRAININGS:
        summary = ModelSummary(train(kind, grid, **options))
        print(f"\n## {kind} on {grid}, {options or 'defaults'}\n", *summary.facts, sep="\n")
        for header, *rows in summary.tables:
            lines = (
                "| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)
            )
            print("", *lines, sep="\n", flush=True)
