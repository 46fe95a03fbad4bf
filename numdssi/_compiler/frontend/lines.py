"""Just enough debug information to trace an optimised instruction back to the author's line."""

from llvmlite import ir

from .llvm import I32


class Lines:
    """A file is named by its position in `files`, so that no path has to survive a trip through IR."""

    def __init__(self) -> None:
        self.files: list[str] = []

    def describe(self, function: ir.Function, path: str) -> ir.DIValue:
        module = function.module
        file = self._file(module, path)
        language, detail = ir.DIToken("DW_LANG_Python"), ir.DIToken("LineTablesOnly")
        unit = module.add_debug_info(
            "DICompileUnit", {"language": language, "file": file, "emissionKind": detail}, True
        )
        module.add_named_metadata("llvm.dbg.cu", unit)
        if "llvm.module.flags" not in module.namedmetadata:
            module.add_named_metadata("llvm.module.flags", [I32(2), "Debug Info Version", I32(3)])
        kind = module.add_debug_info("DISubroutineType", {"types": module.add_metadata([])})
        scope = module.add_debug_info(
            "DISubprogram", {"file": file, "type": kind, "unit": unit, "isDefinition": True}, True
        )
        function.set_metadata("dbg", scope)
        return scope

    def within(self, scope: ir.DIValue, path: str) -> ir.DIValue:
        """A scope for the lines of another function, which are emitted in this one."""
        parts = {"scope": scope, "file": self._file(scope.parent, path), "discriminator": 0}
        return scope.parent.add_debug_info("DILexicalBlockFile", parts)

    def _file(self, module: ir.Module, path: str) -> ir.DIValue:
        if path not in self.files:
            self.files.append(path)
        return module.add_debug_info("DIFile", {"filename": str(self.files.index(path)), "directory": ""})

    def location(self, scope: ir.DIValue, line: int) -> ir.DIValue:
        return scope.parent.add_debug_info("DILocation", {"line": max(line, 0), "scope": scope})
