"""Real worker processes, on loopback."""

import os
import pickle
import signal
from contextlib import contextmanager

import dubins
import numpy as np
import pytest
import sympy as sp
from distributed import Client, LocalCluster
from lowering.test_margins import PLANE, two_boxes
from lowering.test_objectives import reach
from support import LINE, a, resized, small_grid, u, walker, x, y

import symgen as sg
from symgen.runtime.solve import iteration
from symgen.runtime.solve.backends import cluster
from symgen.runtime.storage import store

pytestmark = [small_grid, pytest.mark.xdist_group("cluster")]


@contextmanager
def workers(count, **options):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, **settings, **options) as local, Client(local) as client:
        yield client


@pytest.fixture(scope="module")
def client():
    with workers(2) as client:
        yield client


@pytest.mark.parametrize("blocks", [None, (40, 40, 3), (13, 40, 40), (20, 17, 11)])
@pytest.mark.parametrize("scheme", ["nearest", "linear", "cubic", "certified"])
def test_values_are_identical_to_the_local_ones(client, scheme, blocks):
    solver, grid = dubins.problem.compile(scheme), resized(dubins.grid, 33, 40, 24)
    options = {"parameters": {"L": 0.1}, "outside": "safe", "audit": False}
    found = solver.solve(grid, 3, client=client, blocks=blocks, **options)
    assert (
        np.asarray(found.values).tobytes()
        == np.asarray(solver.solve(grid, 3, **options).values).tobytes()
    )


def test_large_slabs_that_are_read_in_place_give_identical_values(client):
    solver, grid = dubins.problem.compile(), resized(dubins.grid, 210)
    found, expected = (solver.solve(grid, 3, client=where).values for where in (client, None))
    assert all(np.array_equal(found[k], expected[k]) for k in range(4))


def jumper():
    k = sp.Symbol("k")
    system = sg.System(
        {x: -x + u * k, y: y + a * u}, {u: [-1, 1]}, parameters={a: 2}, angles=[y], time=k
    )
    return sg.Problem(system, sg.Minimize(sp.sin(y) * u, x**2 + sp.cos(y)))


@pytest.mark.slow
def test_far_jumps_fixed_points_and_warnings(client):
    ring = sg.Grid(sg.Axis(-4, 4, 41), sg.Axis.periodic(0, 2 * sp.pi, 30))
    for problem, grid, horizon, blocks in (
        (jumper(), ring, 3, (7, 8)),
        (reach(), LINE, None, (4,)),
    ):
        found = problem.solve(grid, horizon, client=client, blocks=blocks)
        np.testing.assert_array_equal(found.values, problem.solve(grid, horizon).values)
    with pytest.warns(sg.SymgenWarning, match="too small"):
        walker().solve(LINE, 9, parameters={"b": 15}, client=client)


@pytest.mark.parametrize("scheme", ["linear", "cubic"])
def test_an_audit_fetches_only_the_nodes_that_it_reads(client, scheme, monkeypatch):
    monkeypatch.setattr(cluster, "SMALL_RESULT", 0)
    solver, grid = dubins.problem.compile(scheme), resized(dubins.grid, 15, 15, 12)
    there, here = (solver.solve(grid, 4, client=where, audit=False) for where in (client, None))
    assert len(here.audit().states) > 0
    assert str(there.audit()) == str(here.audit())
    assert all(layer.copy is None for layer in there._solved.result.layers.values())


def test_only_the_planes_that_are_read_are_asked_for(client):
    job = dubins.problem.solve(resized(dubins.grid, 20, 20, 99), 0)._solved.job
    backend = cluster.Cluster(job, client, (20, 20, 25))
    backend.layer(0, backend.layer(1, None, None, False)[0], None, True)
    # The heading changes by at most 0.085, which is 1.3 cells.
    planes = {block: region[0] for block, region in backend.footprints[0].items()}
    assert planes == {0: slice(0, 25), 1: slice(0, 2), 3: slice(22, 25)}


def test_layers_stay_on_the_workers_until_they_are_asked_for(game, monkeypatch):
    monkeypatch.setattr(cluster, "SMALL_RESULT", 0)
    with workers(1) as own:
        solution = dubins.problem.solve(dubins.grid, 10, client=own)
        np.testing.assert_array_equal(solution.values[2], game.values[2])
    with pytest.raises(sg.SymgenError, match="now closed"):
        solution.values[3]


@pytest.mark.slow
def test_a_store_is_written_and_resumed_through_the_client(client, game, tmp_path, monkeypatch):
    commit = store.Store.commit

    def until_four(self, *given):
        if self.progress.steps == 4:
            raise KeyboardInterrupt
        return commit(self, *given)

    options = {"client": client, "store": tmp_path, "blocks": (30, 20, 50)}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "commit", until_four)
        dubins.problem.solve(dubins.grid, 10, **options)
    np.testing.assert_array_equal(
        dubins.problem.solve(dubins.grid, 10, **options).values, game.values
    )


def test_a_grid_beyond_the_whole_cluster_is_refused(client):
    with pytest.raises(sg.ModelError, match="needs 8 PB"):
        dubins.problem.solve(resized(dubins.grid, 100_000), 1, client=client)


def test_a_sweep_on_the_client(client):
    solver, values = walker().compile(), [{"b": 4}, {"b": 7}]
    for there, here in zip(
        solver.sweep(LINE, 2, values, client=client), solver.sweep(LINE, 2, values), strict=True
    ):
        np.testing.assert_array_equal(there.values, here.values)


def test_a_worker_that_is_killed_is_made_up_for(game, monkeypatch):
    record, killed = iteration._record, []
    with workers(2) as own:
        victim = next(iter(own.run(os.getpid).values()))

        def kill_half_way(job, state, *rest):
            if state.steps == 4 and not killed:
                killed.append(os.kill(victim, signal.SIGKILL))
            return record(job, state, *rest)

        monkeypatch.setattr(iteration, "_record", kill_half_way)
        solution = dubins.problem.solve(dubins.grid, 10, client=own, blocks=(51, 51, 9))
    assert killed
    np.testing.assert_array_equal(solution.values, game.values)


@pytest.mark.slow
def test_a_layer_larger_than_a_workers_memory():
    grid, limit = resized(dubins.grid, 402, 401, 700), 400_000_000
    expected = dubins.problem.solve(grid, 1).values[0]
    assert expected.nbytes > limit
    with workers(3, memory_limit=limit) as own:
        assert np.array_equal(dubins.problem.solve(grid, 1, client=own).values[0], expected)


def test_a_table_of_distances_reaches_the_workers(client):
    options = {"parameters": {"a": 0, "b": 0}, "outside": "safe"}
    local = two_boxes().solve(PLANE, 4, **options)
    spread = two_boxes().solve(PLANE, 4, client=client, blocks=(40, 30), **options)
    np.testing.assert_array_equal(spread.values, local.values)


@pytest.mark.slow
def test_a_constrained_cost_with_a_large_table_and_modes(client, tmp_path):
    nodes = np.linspace(-5, 5, 50_001)
    drag = sg.Table([nodes], np.sin(nodes))
    steps = {x: x + sp.sqrt(u * (x + 3)) / 4 - drag(x) * y / 5, y: u}
    system = sg.System(steps, {u: [0, 1, 3]}, admissible=u * (x + 3) >= 0)
    solver = sg.Problem(system, sg.Minimize(1 + u, until=x >= 3, within=x <= 3.5)).compile("cubic")
    grid = sg.Grid(sg.Axis(-5, 5, 101), sg.Axis.discrete([0, 1, 3]))
    options = {"outside": {x: ("unsafe", "clamp")}, "audit": False}
    here = solver.solve(grid, None, **options)
    there = solver.solve(grid, None, client=client, blocks=(13, 2), store=tmp_path, **options)
    assert here.converged and 0.1 < np.isinf(here.values).mean() < 0.6
    np.testing.assert_array_equal(sg.load(tmp_path).values, here.values)
    assert there.control([1, 1]) == here.control([1, 1])


def test_a_pickle_holds_the_layers_that_were_on_the_workers(client, monkeypatch):
    monkeypatch.setattr(cluster, "SMALL_RESULT", 0)
    solution = walker().solve(resized(LINE, 300_001), 3, client=client)
    data = pickle.dumps(solution)
    assert len(data) < 1.01 * 4 * 4 * 300_001
    assert pickle.loads(data).contains([[3], [4]]).tolist() == [True, False]


def test_added_noise_takes_a_quadrature_on_a_cluster(client):
    from test_noise import CORRIDOR, MIDDLES, by_cells, norm, walk

    solution = walk(norm(0, 0.2)).solve(CORRIDOR, 4, outside="unsafe", client=client, blocks=[40])
    truth = by_cells(norm(0, 0.2), 4)
    assert solution.probability(MIDDLES[:, None]) == pytest.approx(truth, abs=0.003)


def test_the_parts_of_a_split_problem_are_solved_on_a_cluster(client):
    from test_split import GRID, STATES, carts

    here, there = (carts().solve(GRID, 3, client=own, audit=False) for own in (None, client))
    np.testing.assert_array_equal(there.control(STATES), here.control(STATES))
