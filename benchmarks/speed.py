"""Times the planner beside other formulations, and as the scenarios grow. One thread, one run."""

import tempfile
import time
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np

from building.clock import rfc3339
from building.series.head_counts import read_head_counts
from building.site import load_site
from controller.planning.planner import Planner
from controller.planning.program import Solution, WarmStart
from controller.planning.scenario_program import ScenarioProgram
from controller.planning.scenarios import ScenarioSet
from controller.scenario.extremes import RunningExtremes
from controller.scenario.incremental import incremental
from controller.scenario.sizes import stage_sizes
from tests.support.textbook import textbook
from zonewise.studies.paper import draw_gains, problem_of

TIGHT = {"solver": "OSQP", "eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 200_000, "polishing": True}


def timed(call, repeats=1):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = call()
        seconds.append(time.process_time() - started)
    return result, float(np.median(seconds))


def cold_plan(planner, problem, scenarios, method=None):
    planner.warm = WarmStart()
    return planner.plan(problem, scenarios, method)


def parametrised(planner, problem, gains_w_m2):
    """The reduced program as one parametrised CVXPY problem, through the same stages."""
    predictor = planner.predictor
    comfort = ScenarioProgram(predictor, problem, ScenarioSet(gains_w_m2)).comfort
    inputs, room_k = cp.Variable(predictor.variables), cp.Parameter(len(comfort.free_c))
    band = comfort.per_input @ inputs <= room_k
    limits = [inputs >= 0, inputs <= comfort.qp.x_max]
    program = cp.Problem(cp.Minimize(cp.sum_squares(inputs)), [band, *limits])
    extremes = RunningExtremes(len(comfort.free_c))

    def solve_first(count):
        effects_k = predictor.effects_k(gains_w_m2[extremes.seen : count])
        extremes.add(effects_k, effects_k)
        room_k.value = comfort.highest_k - extremes.envelope.high
        program.solve(warm_start=True, **TIGHT)
        binding = band.dual_value * (band.dual_value > 1e-7 * band.dual_value.max())
        return Solution(inputs.value, program.value, binding, extremes.support(binding))

    return incremental(solve_first, stage_sizes(predictor.variables, 0.1, 1e-4), len(gains_w_m2))


def against_cvxpy():
    planner = Planner(load_site("paper"))
    problem, gains = problem_of(planner), draw_gains(np.random.default_rng(0), 3065)
    plan, ours_s = timed(lambda: cold_plan(planner, problem, ScenarioSet(gains), "incremental"), 21)
    print(
        f"zonewise, whole incremental plan ({plan.certificate.scenarios} scenarios): {ours_s:.4f} s"
    )

    stop, their_s = timed(lambda: parametrised(planner, problem, gains))
    gap = abs(stop.solution.inputs - plan.inputs[:, 0].ravel()).max()
    same = stop.solution.support == plan.support_scenarios
    print(
        f"parametrised CVXPY: {their_s:.2f} s, {their_s / ours_s:.0f} times ours; "
        f"inputs differ by {gap:.1e}; same support: {same}"
    )

    inputs, program = textbook(planner.predictor, problem, gains[:376])
    _, their_s = timed(lambda: program.solve(solver="OSQP"))
    ours = ScenarioProgram(planner.predictor, problem, ScenarioSet(gains)).solve_first(376)
    gap = abs(inputs.value - ours.inputs).max()
    print(
        f"textbook CVXPY at 376: {their_s:.1f} s, {their_s / ours_s:.0f} times ours; "
        f"inputs differ by {gap:.1e}"
    )

    program.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-13, tol_feas=1e-12)
    print(f"the same solved tightly: inputs differ by {abs(inputs.value - ours.inputs).max():.1e}")

    for count in (1000, 10_000, 100_000):
        many = ScenarioSet(draw_gains(np.random.default_rng(1), count))
        _, seconds = timed(
            lambda s=many, n=count: ScenarioProgram(planner.predictor, problem, s).solve_first(n),
            5,
        )
        print(f"all of {count} scenarios: {seconds:.4f} s")


def against_do_mpc():
    """Our reduced program for 376 scenarios, with the states as do-mpc's variables."""
    warnings.simplefilter("ignore")
    import casadi
    import do_mpc

    planner = Planner(load_site("paper"))
    thermal, problem = planner.predictor.model, problem_of(planner)
    scenarios = ScenarioSet(draw_gains(np.random.default_rng(0), 376))
    ours, ours_s = timed(
        lambda: ScenarioProgram(planner.predictor, problem, scenarios).solve_first(376), 21
    )
    most_k = planner.predictor.effects_k(scenarios.gains_w_m2).max(axis=0).reshape(48, 3)
    model = do_mpc.model.Model("discrete")
    x, u = model.set_variable("_x", "x", (thermal.states, 1)), model.set_variable("_u", "u", (3, 1))
    people_k, sun = model.set_variable("_tvp", "people_k", (3, 1)), problem.facade_w_m2[0]
    per_flux, per_blind = (
        thermal.per_air_w_m2.sum(axis=1),
        thermal.per_window_sun_w @ thermal.window_sun_w(sun),
    )
    per_input = casadi.DM(np.column_stack([-per_blind, per_flux, -per_flux]))
    drive = casadi.DM(thermal.weather_drive_k(35.0, sun))
    model.set_rhs("x", after := casadi.DM(thermal.transition) @ x + per_input @ u + drive)
    model.set_expression("warmest_c", after[:3] + people_k)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=48, t_step=900)
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=casadi.sumsqr(model.u["u"]), mterm=casadi.DM(0))
    mpc.set_rterm(u=0)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = (
        np.zeros(3),
        planner.predictor.limits,
    )
    mpc.set_nl_cons("band", model.aux["warmest_c"], ub=24.0)
    ahead = mpc.get_tvp_template()
    for step, row in enumerate(most_k):
        ahead["_tvp", step, "people_k"] = row
    mpc.set_tvp_fun(lambda _: ahead)
    mpc.setup()
    mpc.x0 = problem.state_c
    mpc.set_initial_guess()
    first, their_s = timed(lambda: mpc.make_step(problem.state_c))
    print(
        f"do-mpc on the same reduced program: {their_s:.2f} s, {their_s / ours_s:.0f} times our "
        f"one solve; first inputs differ by {abs(first.ravel() - ours.inputs[:3]).max():.1e}"
    )


def reading():
    with tempfile.TemporaryDirectory() as directory:
        for rows in (30_000, 300_000):
            path = Path(directory) / "counts.csv"
            lines = (f"{rfc3339(1.7e9 + 300 * row)},{row % 7}\n" for row in range(rows))
            path.write_text("time,people\n" + "".join(lines))
            print(f"reading {rows} rows: {timed(lambda p=path: read_head_counts(p))[1]:.2f} s")


def main():
    against_cvxpy()
    reading()
    against_do_mpc()


if __name__ == "__main__":
    main()
