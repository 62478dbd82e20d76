"""Joins a program's modules into a few, each of which is loaded only when it is needed.

An import inside a function marks code that not every run needs, and its module is an entry.
Entries form a tree, in which each is loaded only after the one above it. A definition goes into
the lowest built module that is above all of its users. Definitions and methods that nothing uses
are left out.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeGuard

from basestation.flashing.building.inlining import inline
from basestation.flashing.building.modules import Definition, Foreign, OwnModule, Program, Resolver
from basestation.flashing.building.stripping import as_source, built_in_name, stripped


class Entry(NamedTuple):
    built_as: str
    above: str | None  # the built module that is loaded before it


def link(
    sources: Mapping[str, bytes],
    entries: Mapping[str, Entry],
    roots: Sequence[str],
    kept: Collection[str],
) -> dict[str, bytes]:
    """The built modules' source, by path.

    `roots` are what is called from outside, such as `firmware.app.run`. `kept` are the names that
    the program shares with the runtime, or with other code.
    """
    return _Linker(Program(sources), entries, roots, kept).built()


@lru_cache(maxsize=64)  # every mote of a site has the same loader
def standing_alone(source: bytes, path: str) -> bytes:
    """A module that is not joined to others, stripped, and without the imports that it then lacks a use for."""
    tree = stripped(source, path)
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for statement in list(tree.body):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            statement.names = [one for one in statement.names if (one.asname or one.name) in used]
            if not statement.names:
                tree.body.remove(statement)
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                if built_in_name(alias.name) != alias.name:
                    alias.name, alias.asname = built_in_name(alias.name), alias.asname or alias.name
    return as_source(tree)


class _Linker:
    def __init__(
        self,
        program: Program,
        entries: Mapping[str, Entry],
        roots: Sequence[str],
        kept: Collection[str],
    ) -> None:
        self._program = program
        self._above = dict(entries.values())
        self._roots = [Definition(*root.rsplit(".", 1)) for root in roots]
        for module in entries:
            program.meanings(module)
        self._entries = entries
        self._names = self._final_names()
        self._foreign: dict[str, Foreign] = {}
        self._bodies = self._used_code()
        for definition in self._bodies:
            self._resolve(definition)
        called = self._roots + [late for _, _, late in self._late_imports(self._bodies.values())]
        users = {definition: entries[definition.module].built_as for definition in called}
        self._place_all(users)
        paths = {self._bodies[each]: self._path_to(home) for each, home in self._homes.items()}
        left = [body for body in self._bodies.values() if body in paths]
        # Code may move to a built module that is loaded later, but not to one loaded sooner.
        inline(
            left,
            {*kept, *(self._names[definition] for definition in called), *self._foreign_members()},
            lambda source, target: paths[source][-1] in paths[target],
        )
        self._bodies = {each: body for each, body in self._bodies.items() if body in left}
        self._place_all(users)

    def built(self) -> dict[str, bytes]:
        files = {}
        for home in self._above:
            here = [each for each in self._program.statements if self._homes.get(each) == home]
            used = sorted({name for each in here for name in self._uses[each]})
            lines = [self._foreign[name].import_line() for name in used if name in self._foreign]
            for other in self._path_to(home)[:-1]:
                if names := [n for n in used if self._homes.get(self._by_name.get(n)) == other]:  # type: ignore[arg-type]
                    lines.append(f"from {other} import {', '.join(names)}")
            for definition in here:
                self._redirect_imports(self._bodies[definition])
                lines.append(ast.unparse(self._bodies[definition]))
            files[home.replace(".", "/") + ".py"] = as_source(ast.parse("\n".join(lines)))
        return files

    def _final_names(self) -> dict[Definition, str]:
        """Its own, unless something else in the joined program has that name."""
        statements = self._program.statements
        taken = Counter(definition.name for definition in statements)
        taken.update(dir(builtins))
        for node in (node for statement in statements.values() for node in _inside(statement)):
            if isinstance(node, ast.arg):
                taken[node.arg] += 1
            elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
                taken[node.id] += 1
        names: dict[Definition, str] = {}
        for definition in statements:
            name = definition.name
            while definition not in self._roots and taken[name] > (name == definition.name):
                name += "_"
            if name != definition.name:
                taken[name] += 1
            names[definition] = name
        return names

    def _used_code(self) -> dict[Definition, ast.stmt]:
        """A method counts as used if any used code names an attribute like it."""
        statements, attributes = self._program.statements, set[str]()
        used: set[ast.stmt] = set()  # top-level statements, and lines of classes
        waiting: list[tuple[Definition, ast.stmt]] = [
            (root, statements[root]) for root in self._roots
        ]
        unused_methods: list[tuple[Definition, ast.FunctionDef]] = []
        while waiting:
            definition, code = waiting.pop()
            if code not in used:
                used.add(code)
                parts: list[ast.AST] = [code]
                if isinstance(code, ast.ClassDef):
                    methods = [line for line in code.body if _is_optional_method(line)]
                    unused_methods += [(definition, method) for method in methods]
                    parts = [*code.bases, *(line for line in code.body if line not in methods)]
                nodes = [node for part in parts for node in ast.walk(part)]
                for node in nodes:
                    if isinstance(node, ast.Attribute):
                        owner = getattr(node.value, "id", None) or getattr(node.value, "attr", "")
                        attributes |= {node.attr, f"{owner}.{node.attr}"}
                waiting += [(each, statements[each]) for each in self._mentioned(definition, nodes)]
            if not waiting:
                waiting = [pair for pair in unused_methods if _called_as(*pair) in attributes]
                unused_methods = [
                    pair for pair in unused_methods if _called_as(*pair) not in attributes
                ]
        for body in used:
            if isinstance(body, ast.ClassDef):
                left = [line for line in body.body if line in used or not _is_optional_method(line)]
                body.body = left or [ast.Pass()]
        return {definition: body for definition, body in statements.items() if body in used}

    def _mentioned(self, definition: Definition, nodes: list[ast.AST]) -> Iterator[Definition]:
        """At least all that it uses: a local that hides a global merely keeps that one too."""
        meanings = self._program.meanings(definition.module)
        for node in nodes:
            found = meanings.get(node.id) if isinstance(node, ast.Name) else None
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                owner = meanings.get(node.value.id)
                if isinstance(owner, OwnModule):
                    found = self._program.meanings(owner.module).get(node.attr)
            if isinstance(found, Definition):
                yield found
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        for _, _, imported in self._late_imports(imports):
            yield imported

    def _resolve(self, definition: Definition) -> None:
        def rename(meaning: Definition | Foreign) -> str:
            if isinstance(meaning, Definition):
                return self._names[meaning]
            if self._foreign.setdefault(meaning.name, meaning) != meaning:
                raise SyntaxError(
                    f"{definition.module}: other modules import another {meaning.name}"
                )
            return meaning.name

        body = self._bodies[definition]
        Resolver(self._program, definition.module, rename).visit(body)
        if isinstance(body, ast.FunctionDef | ast.ClassDef):
            body.name = self._names[definition]
        elif isinstance(body, ast.Assign):
            body.targets = [ast.Name(self._names[definition], ast.Store())]

    def _names_in(self, definition: Definition) -> set[str]:
        """The globals that it uses; a late import binds a local."""
        body = self._bodies[definition]
        late = {
            alias.asname or alias.name for alias in ast.walk(body) if isinstance(alias, ast.alias)
        }
        return {node.id for node in _inside(body) if isinstance(node, ast.Name)} - late

    def _path_to(self, home: str) -> list[str]:
        above = self._above[home]
        return [*self._path_to(above), home] if above else [home]

    def _foreign_members(self) -> set[str]:
        """Such as `reset` in `machine.reset()`, which is not a method of ours of that name."""
        nodes = (node for body in self._bodies.values() for node in ast.walk(body))
        return {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in self._foreign
        }

    def _place_all(self, users: Mapping[Definition, str]) -> None:
        self._by_name = {
            self._names[each]: each for each in self._bodies if each not in self._roots
        }
        self._homes: dict[Definition, str] = {}
        self._uses = {each: self._names_in(each) for each in self._bodies}
        for definition, user in users.items():
            self._place(definition, user)

    def _place(self, definition: Definition, user: str) -> None:
        old = self._homes.get(definition)
        shared = [home for home in self._path_to(user) if home in self._path_to(old or user)]
        if shared[-1] != old:
            self._homes[definition] = shared[-1]
            for name in sorted(self._uses[definition] & self._by_name.keys()):
                self._place(self._by_name[name], shared[-1])

    def _late_imports(
        self, bodies: Iterable[ast.stmt]
    ) -> Iterator[tuple[ast.ImportFrom, ast.alias, Definition]]:
        for node in (node for body in bodies for node in ast.walk(body)):
            if isinstance(node, ast.ImportFrom) and node.module and self._program.has(node.module):
                if node.module not in self._entries:
                    raise SyntaxError(f"{node.module} is imported late, so it must be an entry")
                for alias in node.names:
                    yield node, alias, Definition(node.module, alias.name)

    def _redirect_imports(self, body: ast.stmt) -> None:
        for statement, alias, definition in list(self._late_imports([body])):
            statement.module = self._homes[definition]
            alias.name, alias.asname = self._names[definition], alias.asname or alias.name


def _is_optional_method(line: ast.stmt) -> TypeGuard[ast.FunctionDef]:
    return isinstance(line, ast.FunctionDef) and not line.name.startswith("__")


def _called_as(owner: Definition, method: ast.FunctionDef) -> str:
    """A class method counts as used only where it is called on its class."""
    on_class = "classmethod" in map(ast.unparse, method.decorator_list)
    return f"{owner.name}.{method.name}" if on_class else method.name


def _inside(statement: ast.stmt) -> Iterator[ast.AST]:
    """Its nodes, but for the name that it defines."""
    return ast.walk(statement.value if isinstance(statement, ast.Assign) else statement)
