"""What to tell the user when a command does not finish."""

import errno
import re
import signal
import traceback

from rfem.errors import InputError

# Debian's and Ubuntu's packages for what Gmsh and VTK load, by the library's name.
SYSTEM_PACKAGES = {
    "libGLU": "libglu1-mesa",
    "libGL": "libgl1",
    "libOpenGL": "libglu1-mesa",
    "libEGL": "libegl1 libegl-mesa0 libgl1-mesa-dri",
    "libX11": "libx11-6",
    "libXcursor": "libxcursor1",
    "libXext": "libxext6",
    "libXfixes": "libxfixes3",
    "libXft": "libxft2",
    "libXinerama": "libxinerama1",
    "libXrender": "libxrender1",
    "libfontconfig": "libfontconfig1",
    "libgomp": "libgomp1",
}


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status for an exception, and what to print."""
    if isinstance(error, InputError):
        return 2, f"rfem: error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT, "rfem: interrupted"
    if isinstance(error, MemoryError):
        cause = f": {str(error).rstrip('.')}" if str(error) else ""
        return 1, (
            f"rfem: out of memory{cause}. Use larger cells, fewer ranks on each machine, or more "
            "--ranks-per-solve. A study keeps the solves that ended, and resumes."
        )
    missing = re.search(r"(lib\w+)\.so[.\d]*: cannot open shared object", str(error))
    if missing and missing[1] in SYSTEM_PACKAGES:
        return 1, (
            f"rfem: the system library {missing[1]} is missing. On Debian or Ubuntu: "
            f"sudo apt-get install {SYSTEM_PACKAGES[missing[1]]}"
        )
    if isinstance(error, ModuleNotFoundError) and error.name in ("dolfinx", "petsc4py"):
        return 1, (
            f"rfem: {error.name} is not installed. It comes with rfem on Linux x86_64 only; "
            "elsewhere use the Docker image, or a DOLFINx 0.11 from conda-forge or Spack."
        )
    full_or_closed = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)
    if isinstance(error, OSError) and error.errno in full_or_closed:
        where = f"{error.filename}: " if error.filename else ""
        return 1, f"rfem: {where}{error.strerror}"
    if isinstance(error, OSError) and error.errno == errno.ESTALE:
        return 1, (
            f"rfem: {error.filename or 'a file'} was deleted or replaced by another machine while "
            "it was in use. Run the same command again: a study keeps what it has solved."
        )
    return 1, "".join(traceback.format_exception(error)).rstrip()
