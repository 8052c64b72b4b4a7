"""The file names of each type. A type means what it means in ripgrep, which has more of them."""

import re
from collections.abc import Sequence
from fnmatch import translate

from extmem.errors import UsageError

# A word with a leading dot and no wildcard before it is an ending. Any other is a whole name.
_TYPES = {
    "asm": ".s .S .asm",
    "awk": ".awk",
    "bazel": ".bzl .bazel .bazelrc .BUILD BUILD WORKSPACE",
    "c": ".[chH] .[chH].in .cats",
    "clojure": ".clj .clj[csx]",
    "cmake": ".cmake CMakeLists.txt",
    "config": ".cfg .conf .config .ini",
    "cpp": ".[ChH] .cc .hh .[ch]pp .[ch]xx .inl .[ChH].in .cc.in .hh.in .[ch]pp.in .[ch]xx.in",
    "cs csharp": ".cs",
    "css": ".css .scss",
    "csv": ".csv",
    "cython": ".pyx .px[di]",
    "dart": ".dart",
    "diff": ".diff .patch",
    "docker": "*Dockerfile*",
    "elixir": ".ex .exs .eex",
    "erlang": ".[eh]rl",
    "fortran": ".[fF] .[fF]77 .[fF]9[05] .pfo",
    "go": ".go",
    "gzip": ".gz .tgz",
    "h": ".h .hpp",
    "haskell": ".hs .lhs .hsc .c2hs .cpphs",
    "html": ".htm .html .ejs",
    "java": ".java .jsp .jspx .properties",
    "js": ".js .jsx .vue",
    "json": ".json composer.lock",
    "jsonl": ".jsonl",
    "julia jl": ".jl",
    "jupyter": ".ipynb .jpynb",
    "kotlin": ".kt .kts",
    "lisp": ".lisp .lsp .el .jl .sc .scm",
    "lock": ".lock package-lock.json",
    "log": ".log",
    "lua": ".lua",
    "make": ".mk .mak [Mm]akefile [Mm]akefile.am [Mm]akefile.in "
    "[Gg][Nn][Uu]makefile [Gg][Nn][Uu]makefile.am [Gg][Nn][Uu]makefile.in",
    "markdown md": ".md .markdown .mdown .mkdn",
    "meson": "meson.build meson_options.txt",
    "minified": ".min.js .min.css .min.html",
    "nix": ".nix",
    "objc": ".[hm]",
    "ocaml": ".ml .ml[ily]",
    "perl": ".p[lm] .pl[hx] .perl .PL .t",
    "php": ".php .php[345] .phtml",
    "protobuf": ".proto",
    "py python": ".py",
    "r": ".[rR] .Rmd .Rnw",
    "readme": "README* *README",
    "rst": ".rst",
    "ruby": ".rb .rbw .gemspec Gemfile Rakefile config.ru [.]irbrc",
    "rust": ".rs",
    "scala": ".scala .sbt",
    "sh": ".sh .bash .[ckz]sh .tcsh .bashrc .[ck]shrc [.]login [.]logout [.]tcshrc "
    + " ".join(
        f"[.]{name} {name}"
        for name in (
            *("profile", "bashrc", "bash_login", "bash_logout", "bash_profile"),
            *("zshrc", "zshenv", "zlogin", "zlogout", "zprofile"),
        )
    ),
    "sql": ".sql .psql",
    "svg": ".svg",
    "swift": ".swift",
    "tex": ".tex .ltx .bib .cls .sty .dtx .ins",
    "tf": ".tf",
    "toml": ".toml Cargo.lock",
    "ts": ".ts .tsx",
    "txt": ".txt",
    "verilog": ".v .vh .sv .svh",
    "vim": ".vim",
    "xml": ".xml .xml.dist .xsd .xsl .xslt .xhtml .xjb .dtd .rng .sch",
    "yacc": ".y",
    "yaml": ".yaml .yml",
    "zig": ".zig",
}
TYPES = {
    name: [f"*{word}" if word[0] == "." else word for word in words.split()]
    for names, words in _TYPES.items()
    for name in names.split()
}


def names_of(types: Sequence[str]) -> re.Pattern[str]:
    """An expression for the last part of the name of a file of one of these types."""
    if unknown := [name for name in types if name not in TYPES]:
        raise UsageError(
            f"{unknown[0]!r} is no file type; give a glob, or one of {', '.join(TYPES)}"
        )
    return re.compile("|".join(translate(glob) for name in types for glob in TYPES[name]) or "(?!)")
