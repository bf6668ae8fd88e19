"""Whether a window can open, and whether VTK can draw without one. Asked before VTK is started.

VTK ends the process where it finds no OpenGL, so these questions go to the libraries themselves.
"""

import ctypes
import os
import sys
from functools import cache

NO_OPENGL = (
    "3-D pictures need OpenGL, which was not found. On Debian or Ubuntu: "
    "sudo apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri"
)


def has_display() -> bool:
    """Return whether a window can be opened."""
    if sys.platform != "linux":
        return True
    x11 = _library("libX11.so.6") if os.environ.get("DISPLAY") else None
    if x11 is None:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    # Left open: a bare X server restarts when its last client leaves, and could turn VTK away.
    return bool(x11.XOpenDisplay(None))


@cache
def prepare_off_screen() -> bool:
    """Point VTK at a way of drawing that needs no window, and return whether there is one."""
    if sys.platform != "linux" or "VTK_DEFAULT_OPENGL_WINDOW" in os.environ:
        return True
    if _egl_devices():
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
    elif _library("libOSMesa.so.8"):
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkOSOpenGLRenderWindow"
    else:
        return has_display()
    return True


def _egl_devices() -> int:
    egl = _library("libEGL.so.1")
    if egl is None:
        return 0
    egl.eglGetProcAddress.restype = ctypes.c_void_p
    address = egl.eglGetProcAddress(b"eglQueryDevicesEXT")
    count = ctypes.c_int(0)
    if address:
        signature = ctypes.CFUNCTYPE(ctypes.c_uint, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        signature(address)(0, None, ctypes.byref(count))
    return count.value


def _library(name: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(name)
    except OSError:
        return None
