"""Builds the Cython modules. MEDGP_BOUNDSCHECK=1 turns index checks back on, for debugging."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["medgp/gp"],
        extra_compile_args=[] if os.name == "nt" else ["-O3"],
    )
    for source in sorted(Path("medgp").glob("*/_*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": os.environ.get("MEDGP_BOUNDSCHECK") == "1",
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}
setup(
    # Forced, because Cython does not notice a changed directive.
    ext_modules=cythonize(extensions, compiler_directives=directives, force=True),
    # The top-level data/ is installed inside the package, where medgp.shipped looks for it.
    packages=[*find_namespace_packages(include=["medgp", "medgp.*"]), "medgp.data"],
    package_dir={"medgp.data": "data"},
    include_package_data=False,
    package_data={"": ["*"], "medgp.data": ["priors/*.json"]},
    exclude_package_data={"": ["*.c", "*.h", "*.pyx", "*.pxd", "*.so", "*.pyd"]},
)
