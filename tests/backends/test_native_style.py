"""The rules of style for C++ and CUDA that clang-format cannot hold."""

import re

import pytest
import tree_sitter_cpp
from helpers import ROOT
from tree_sitter import Language, Parser

SOURCES = sorted(
    path.relative_to(ROOT).as_posix()
    for folder in ("cuda_kernels", "gpupps", "tests")
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".cu", ".cuh", ".cpp", ".hpp")
)
# What only a preprocessor could read. No line break is lost, so lines keep their numbers.
MACROS = re.compile(
    r"^#pragma.*|^GPUPPS_\w*KERNEL.*|(?<!#define )\b(INLINE|APART|__shared__)\b", re.M
)
DECLARATIONS = ("declaration", "field_declaration", "type_definition")
LOOPS = ("for_statement", "for_range_loop", "while_statement", "do_statement")


def fault_of(node):
    if node.is_error or node.is_missing:
        return "cannot be parsed"
    if node.type == "comma_expression":
        return "comma operator"
    if node.type in DECLARATIONS and len(node.children_by_field_name("declarator")) > 1:
        return "several declarators"
    # clang-format adds no braces round a body that holds a directive.
    if node.type in (*LOOPS, "if_statement"):
        body = node.child_by_field_name("body" if node.type in LOOPS else "consequence")
        if body.type != "compound_statement":
            return "no braces"
    return None


def faults(text):
    tree = Parser(Language(tree_sitter_cpp.language())).parse(MACROS.sub("", text).encode())
    found, nodes = [], [tree.root_node]
    while nodes:
        node = nodes.pop()
        nodes += node.children
        if fault := fault_of(node):
            found.append((node.start_point[0] + 1, fault))
    return sorted(found)


@pytest.mark.parametrize("name", SOURCES)
def test_one_step_a_line(name):
    assert faults((ROOT / name).read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("INLINE void f() { a = 1, b = 2; }", "comma operator"),
        ("void f() { for (;; a++, b++) {} }", "comma operator"),
        ("void f() { int a = 1, *b; }", "several declarators"),
        ("void f() { for (int a = 0, b = 1;;) {} }", "several declarators"),
        ("struct S { int a, b; };", "several declarators"),
        ("void f() { while (a)\n#pragma unroll\nb(); }", "no braces"),
        ("void f() { ) }", "cannot be parsed"),
    ],
)
def test_each_fault_is_found(text, fault):
    assert [found for _, found in faults(text)] == [fault]
