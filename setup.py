"""Ships the top-level templates/ folder inside the package, as symgen/templates."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["symgen", "symgen.*"]), "symgen.templates"],
    package_dir={"symgen.templates": "templates"},
    package_data={"symgen": ["py.typed"], "symgen.templates": ["**/*.h", "**/*.pxi", "**/*.j2"]},
)
