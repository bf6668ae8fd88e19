"""The parts of the libraries that a quick start leaves out still work when they are needed."""

import os
import subprocess
import sys

SCRIPT = """
import sys
from rfem import startup

startup.prepare_to_solve()
import numba, numpy, scipy.sparse

@numba.njit(cache=True)
def squares(count):
    result = numpy.empty(count)
    for i in range(count):
        result[i] = i * i
    return result

assert "numpy.f2py.crackfortran" not in sys.modules
numpy.testing.assert_equal(squares(4), [0, 1, 4, 9])
print("numba.np.polynomial.polynomial_functions" in sys.modules)
"""


def test_a_kernel_compiles_once_and_then_loads_without_the_compiler(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, str(script)]
    compiler = [subprocess.check_output(command, text=True, env=environment) for _ in range(2)]
    assert compiler == ["True\n", "False\n"]
