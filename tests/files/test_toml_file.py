import pytest

from fhsc.errors import InputError
from fhsc.files.toml_file import read_toml


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("id = “code”", "curled the quotes"),
        ("id = ‘code’", "curled the quotes"),
        ('id = "code”', "curled the quotes"),
        ('models = ["fh", “fh-gp”]', "curled the quotes"),
        ('id\u00a0= "code"', "no-break or invisible space"),
        ("spatial = FALSE", "small letters"),
    ],
)
def test_what_a_word_processor_changed_is_named(line, cause, tmp_path):
    (tmp_path / "study.toml").write_text(f'title = "Según “ingreso”"\n{line}\n', "cp1252")
    with pytest.raises(InputError, match=cause) as caught:
        read_toml(tmp_path / "study.toml")
    assert (caught.value.code, caught.value.rows) == ("bad_syntax", (2,))
