"""Put r_bridge in the wheel as fhsc/r_bridge, since an unrelated package on PyPI owns the top-level name.

The R package within it stays out, which hatchling's own `force-include` has no way to say.
"""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BridgeHook(BuildHookInterface):
    def initialize(self, version, build_data):
        for path in Path(self.root, "r_bridge").iterdir():
            if path.name not in ("package", "__pycache__"):
                build_data["force_include"][str(path)] = f"fhsc/r_bridge/{path.name}"
