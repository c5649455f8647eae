"""small_integers.py SCRIPT ARGUMENT: runs a script on CPython as a 32-bit board would judge it.

While the script holds the heap lock, every arithmetic result in the firmware must be an integer that fits 31 bits.
"""

import ast
import builtins
import runpy
import sys
import types
from importlib.machinery import SourceFileLoader

locked = False


def checked(value):
    if locked and (not -(1 << 30) <= value < 1 << 30 if type(value) is int else type(value) is float):
        raise MemoryError(f"{value} would allocate")
    return value


class CheckArithmetic(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("_checked", ast.Load()), [self.generic_visit(node)], [])

    visit_UnaryOp = visit_BinOp

    def visit_Subscript(self, node):
        """An array of 32-bit numbers can hold more than a small integer."""
        return self.visit_BinOp(node) if isinstance(node.ctx, ast.Load) else self.generic_visit(node)

    def visit_AugAssign(self, node):
        result = ast.parse(f"_checked({ast.unparse(node.target)})").body[0]
        return [self.generic_visit(node), ast.increment_lineno(result, node.lineno - 1)]


def get_code(loader, name, plain=SourceFileLoader.get_code):
    if not name.startswith("seisline_fw"):
        return plain(loader, name)
    tree = CheckArithmetic().visit(ast.parse(loader.get_data(loader.path)))
    return compile(ast.fix_missing_locations(tree), loader.path, "exec")


def set_lock(state):
    global locked
    locked = state


builtins._checked = checked
SourceFileLoader.get_code = get_code
sys.modules["micropython"] = types.SimpleNamespace(
    heap_lock=lambda: set_lock(True), heap_unlock=lambda: set_lock(False)
)
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
