"""A quadrotor with ten states stays in a box, whatever the wind. It splits into three parts."""

import sympy as sp

import symgen as sg

z, vz, thrust, gust = sp.symbols("z v_z T d_z")
rates, controls, winds, axes = {}, {}, {}, {}
for name in "xy":
    p, v, tilt, spin = sp.symbols(f"{name} v_{name} theta_{name} omega_{name}")
    aim, wind = sp.symbols(f"a_{name} d_{name}")
    rates |= {p: v + wind, v: 9.81 * sp.tan(tilt), tilt: spin - 8 * tilt, spin: 10 * (aim - tilt)}
    controls[aim], winds[wind] = [-0.17, 0, 0.17], [-0.1, 0.1]
    axes |= {p: sg.Axis(-1.3, 1.3, 31), v: sg.Axis(-3, 3, 31)}
    axes |= {tilt: sg.Axis(-0.3, 0.3, 17), spin: sg.Axis(-2.5, 2.5, 17)}
rates |= {z: vz + gust, vz: 0.91 * thrust - 9.81}
controls[thrust], winds[gust] = [0, 10.78, 14.7], [-0.1, 0.1]
axes |= {z: sg.Axis(-1.3, 1.3, 61), vz: sg.Axis(-5, 5, 61)}

box = sp.And(*(abs(position) <= 1 for position in sp.symbols("x y z")))
problem = sg.Problem(sg.System.from_ode(rates, 0.1, controls, winds), sg.Stay(box), split=True)
grid, horizon = sg.Grid(axes), 30

if __name__ == "__main__":
    print(problem)
    solution = problem.solve(grid, horizon)
    print(solution)
    play = solution.rollout([0.2, 0.8, 0, 0, -0.5, -0.5, 0.05, 0, 0.3, 2])
    print("stays in the box:", play.won)
    solution.plot_history(play, "quadrotor.png")
    print("wrote quadrotor.png")
