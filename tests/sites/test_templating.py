"""Filling in scripts and files. A real bash judges whether a text stayed text."""

import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesopt_hpc.cluster.shell import expanding
from bayesopt_hpc.cluster.staging.templating import Template

AWKWARD = st.text(st.sampled_from("a '\"$`\\;&|<>(){}*?#~!é=-"), max_size=12) | st.just("$(echo run)")
PLACES = [
    "printf '[%s]' {{ s }}",
    "printf '[%s]' '{{ s }}'",
    'printf "[%s]" "{{ s }}"',
    "# it's a comment {{ s }}\n: \"don't\" ${#PATH} $((1 << 2)) \\' <<< a\nprintf '[%s]' {{ s }}",
    "printf %s \"$(printf '[%s]' {{ s }})\"",
    "cat <<END\n[{{ s }}]\nEND",
    "cat <<'END'\n[{{ s }}]\nEND",
    ": <<-END\nit's\n\tEND\nprintf '[%s]' {{ s | trim('') }}",
]


def bash(script, **options):
    return subprocess.run(["bash", "-c", script], capture_output=True, text=True, **options)


@pytest.mark.parametrize("place", PLACES)
@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(text=AWKWARD)
def test_a_text_arrives_as_one_word_wherever_it_stands(place, text):
    assert bash(Template(place, {"s"}).render({"s": text})).stdout.rstrip("\n") == f"[{text}]"


@pytest.mark.parametrize(
    ("template", "filled"),
    [
        ("{{ x }} {{ n }} {{ tiny }} {{ flag }}", "0.30000000000000004 3 1e-07 true"),
        ("[{{ '%10.4f' % x }}]", "[    0.3000]"),
        ("{{ s }} {{ s | raw }}", "'-a -b' -a -b"),
        ("${#a[@]} awk '{% 2} {# x}' {{ '{{' }} }} {{ '}}' }}", "${#a[@]} awk '{% 2} {# x}' {{ }} }}"),
        ('{"a": {{ n }}} {{{ n }}}', '{"a": 3} {3}'),
        ("{{ {'a': {'b': n}}['a']['b'] }} {{ max(n, 2) * cos(0) }}\n", "3 3.0\n"),
        ("{{ -(n**2) }} {{ (-n)**2 }} {{ 1 - n**2 }} {{ 2**-1 }}", "-9 9 -8 0.5"),
        ("a{{ ' --fast' if n > 5 }}", "a"),
    ],
)
def test_filling_in(template, filled):
    values = {"x": 0.1 + 0.2, "n": 3, "tiny": 1e-7, "flag": True, "s": "-a -b"}
    assert Template(template, {"s"}).render(values) == filled


@pytest.mark.parametrize(
    ("path", "expanded"),
    [
        ("~/a b", "/h/a b"),
        ("~", "/h"),
        ("$S/x'y", "/s p/x'y"),
        ("${S}2/$(id)`id`*", "/s p2/$(id)`id`*"),
        ("a/~", "a/~"),
    ],
)
def test_only_home_and_variables_are_expanded_in_remote_paths(path, expanded):
    environment = {"HOME": "/h", "S": "/s p", "PATH": "/usr/bin:/bin"}
    assert bash(f"printf '[%s]' {expanding(path)}", env=environment).stdout == f"[{expanded}]"


def test_an_unset_variable_never_becomes_the_root_folder(campaign):
    said = campaign.write("echo 1", cluster={"directory": "$NO_SUCH_VARIABLE/bohpc"}).bohpc("run", code=1).stderr
    assert "NO_SUCH_VARIABLE: is not set" in said
