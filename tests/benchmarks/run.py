"""Print the tables of docs/speed.md. `make benchmark` runs this on one thread; the machine should be idle."""

import cProfile
import pstats

import cpm_speed
import glm_speed

FILES = ["speed_p7_n252.csv", "speed_p10_n400.csv", "speed_p2_n400.csv"]
PARTS = {
    "First stage": "fit_first_stage",
    "Margins and correlations": "fit_copula",
    "Nodes": "copula_nodes",
    "Newton's method": "fit_outcome",
}


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def replicates(baselines):
    rows = []
    for file, baseline in baselines.items():
        methods = ["two_stage_marginal", "two_stage_copula"] + ["two_stage_joint_km"] * (file == FILES[2])
        for method in methods:
            seconds = glm_speed.replicate_seconds(glm_speed.planned_for(file, method), 100)
            rows.append([file, f"{baseline:.2f} s", method, f"{1000 * seconds:.2f} ms", f"{baseline / seconds:,.0f}x"])
    table(["Input", "Baseline", "Method", "One replicate", "Faster by"], rows)


def profile():
    rows = []
    for file in FILES:
        plan, profiler = glm_speed.planned_for(file, "two_stage_copula"), cProfile.Profile()
        profiler.runcall(list, map(plan.replicate, range(200)))
        spent = {name: facts[3] for (_, _, name), facts in pstats.Stats(profiler).stats.items()}
        rows.append([file, *(f"{spent[name] / spent['replicate']:.0%}" for name in PARTS.values())])
    table(["Input", *PARTS], rows)


def main():
    baselines = {file: glm_speed.baseline(file) for file in FILES}
    replicates(baselines)
    profile()
    seconds = sorted(glm_speed.workflow_seconds() for _ in range(3))[1]
    table(["Whole workflow", "In baselines"], [[f"{seconds:.1f} s", f"{seconds / baselines[FILES[0]]:.1f}"]])
    sizes = {rows: glm_speed.at_scale(rows) for rows in (10_000, 100_000)}
    table(
        ["Rows", "Point estimates", "One replicate", "Peak memory"],
        [[f"{n:,}", f"{x['fit']:.1f} s", f"{x['replicate']:.3f} s", f"{x['gib']:.2f} GiB"] for n, x in sizes.items()],
    )
    cpm = cpm_speed.measure()
    times = [f"{cpm[key]:.2f} s" for key in ("survreg", "lodlib", "lodlib_all_tables")]
    table(["Rows", "survreg", "fit_cpm", "fit_cpm with every table"], [[f"{cpm['rows']:,}", *times]])


if __name__ == "__main__":
    main()
