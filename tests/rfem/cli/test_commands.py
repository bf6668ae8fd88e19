"""`fos`, `check` and `examples`, as a user runs them."""

import json

import pytest

COARSE = ("--set", "mesh.size=1.5", "--set", "mesh.adapt=false")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fos_prints_one_object_and_two_ranks_agree(cli, cases):
    one = strict(cli("fos", cases / "griffiths-lane-1.toml", "--json", *COARSE).stdout)
    # Bishop and Morgenstern's charts give 1.38, and a coarse mesh is a little too strong.
    assert one["status"] == "ok" and 1.36 < one["fos"] < 1.43
    assert one["slide_volume"] > 0 and one["runout"] > 0 and 0 < one["mesh_error"] < 0.05
    assert one["unknowns"] > 100 and one["factorisations"] > 0
    assert 0 < one["seconds"]["factorise"] < one["seconds"]["solve"] < one["seconds"]["total"]
    two = cli("--ranks", 2, "fos", cases / "griffiths-lane-1.toml", "--json", *COARSE)
    assert strict(two.stdout)["fos"] == pytest.approx(one["fos"], rel=1e-4)


def test_fos_names_ground_that_nothing_drives(cli, cases):
    done = cli(
        "fos", cases / "prandtl-surcharge.toml", "--set", "surcharge=none", "--json", *COARSE
    )
    result = strict(done.stdout)
    assert result["status"] == "cannot-fail" and result["slide_volume"] is None


def test_fos_speaks_and_draws_on_a_plain_terminal(cli, cases, tmp_path):
    case = cases / "griffiths-lane-1.toml"
    env = {"PYTHONIOENCODING": "ascii"}
    done = cli("fos", case, "--set", "analysis.solver=bishop", "-o", tmp_path, env=env)
    assert done.stdout.startswith("Factor of safety: 1.3") and "Reach" in done.stdout
    assert list(tmp_path.glob("*.png"))


def test_a_mesh_too_large_for_the_machine_is_bad_input(cli, cases):
    changes = ("--set", "geometry.length=1000", "--set", "mesh.size=0.2")
    done = cli("fos", cases / "dawson-45.toml", *changes, mpi=2, status=2)
    assert done.stderr.count("\n") == 1 and "mesh.size" in done.stderr


def test_examples_are_copied_checked_and_never_overwritten(cli, tmp_path):
    listed = cli("examples", "mine", cwd=tmp_path).stdout
    copy = tmp_path / "mine" / "dong-2025.toml"
    assert "mine/dong-2025.toml" in listed

    done = cli("check", copy, "--set", "sweep=none", "--set", "soil.0.dip=-30", cwd=tmp_path)
    assert done.stdout.count("A face of 20 m at 60.0°") == 3
    text = " ".join(done.stdout.split())
    assert "falls toward -x at 30°" in text and "GB of memory" in text
    assert (tmp_path / "dong-2025-check.png").read_bytes().startswith(b"\x89PNG")

    cli("examples", "mine", cwd=tmp_path)
    copy.write_text("# My own work.")
    assert "dong-2025.toml" in cli("examples", "mine", cwd=tmp_path, status=2).stderr
    assert copy.read_text() == "# My own work."


@pytest.mark.parametrize(
    ("ends", "fixed"), [('"smooth"', 0), ('["fixed", "smooth"]', 1), ('"fixed"', 2)]
)
def test_check_counts_the_unknowns_that_the_ends_leave(cli, tmp_path, ends, fixed):
    (tmp_path / "block.toml").write_text(
        f"[geometry]\nground = [[0, 2], [2, 2]]\nbase = 0\nlength = 2\nends = {ends}\n"
        "[[soil]]\nunit_weight = 20\ncohesion = 10\nfriction_angle = 0\n"
        "[mesh]\nsize = 1\nadapt = false\n"
    )
    # Eight 20-node bricks have 60 nodes above the base, 16 of them on each wall. An end's nodes
    # lose 16 z and, but for the 8 on the side walls, their x too when it is fixed.
    unknowns = 3 * 60 - 4 * 16 - fixed * (16 + 8)
    said = cli("check", "block.toml", cwd=tmp_path).stdout
    assert f"A solve of {unknowns} unknowns" in said and "refine its own" not in said
