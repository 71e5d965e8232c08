import pytest

from streamspec import Prior
from streamspec_services import config
from streamspec_services.cli import serving
from streamspec_services.cli.parser import parse
from streamspec_services.daemon.settings import prior_of

STREAM = '[streams.a]\ninput = "tcp://127.0.0.1:1"\nfs = 100\nchannels = 2\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return config.load(tmp_path / "a.toml")

    return write_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults_and_paths(encoding, load, tmp_path):
    text = 'state_dir = "s"\n[defaults]\nmemory = 9\nfs = 1\n' + STREAM + "prior = {a = [1, -0.5]}"
    settings = load(text.replace("\n", "\r\n"), encoding)
    (stream,) = settings.streams
    assert (stream.memory, stream.feed.fs, stream.prior) == (9, 100, [[1], [1, -0.5]])
    assert settings.saving.folder == tmp_path / "s"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STREAM + "memroy = 3", "streams.a.memroy = 3: there is no such key; did you mean memory?"),
        (STREAM + 'memory = "3 s"', 'streams.a.memory = "3 s": must be a positive number'),
        (STREAM + "memory = 0.001", "streams.a.memory = 0.001: .* at least 0.08 s"),
        (STREAM + "band = [1, 80]", r"streams.a.band = \[1, 80\]: .* Nyquist frequency, 50 Hz"),
        (STREAM + 'band = "1:9"', r"as in \[0.5, 15\]"),
        (STREAM + "select = [2]", r"select = \[2\]: the positions run from 0 to 1"),
        (STREAM + 'screen = "no"', 'streams.a.screen = "no": must be true or false'),
        (STREAM + "transient = true\nenvelope = true", "transient = true: .*an envelope"),
        (STREAM + "baud = 9600", "streams.a.baud = 9600: `baud` does not apply"),
        (STREAM + "prior = {b = [1, 1]}", "streams.a.prior = .*unit circle"),
        (STREAM + 'prior = "Flat"', 'prior = "Flat": must be "learned", "flat", or'),
        (STREAM + 'http = "127.0.0.1:1"', "move it above the first"),
        (STREAM.replace("= 2", "= 513"), "channels = 513: must be a whole number from 1 to 512"),
        (STREAM.replace("fs = 100\n", ""), "streams.a.fs: .* give it with `fs`"),
        (STREAM.replace(":1", ""), 'input = "tcp://127.0.0.1": an endpoint looks like'),
        (STREAM.replace(":1", ":5556"), "that is where this daemon publishes"),
        (STREAM.replace("tcp://", "mqtt://a:secret@").replace(':1"', '/t"'), "PASSWORD"),
        (STREAM.replace(".a]", '."../a"]'), r'streams."\.\./a": a stream\'s name must be'),
        (STREAM.replace(".a]", '."a\\nb"]'), r'streams."a\\nb": a stream\'s name must be'),
        (STREAM + STREAM.replace(".a]", ".A]"), "only by case"),
        (STREAM.replace("streams.a", "stream.a"), "did you mean streams"),
        (STREAM.replace("[streams.a]", "[[streams]]"), r"such as \[streams.pump\]"),
        ("fs = 3\n" + STREAM, r"fs = 3: this is a stream's"),
        ('publish = "tcp://*:1"\n' + STREAM, "publish = .* other machines.*`allow_remote`"),
        ('http = "0.0.0.0:1"\n' + STREAM, "http = .* other machines"),
        ('key = "k"\n' + STREAM, "allow: CURVE needs both"),
        ('key = "k"\nallow = []\n' + STREAM, 'key = "k": .*no such key file'),
        ('state_dir = "a.toml/s"\n' + STREAM, "is not a folder"),
        (STREAM + "memory = 3 s", "line 5.*'memory = 3 s'"),
        ("", "there must be 1 to"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_mistake_is_named_with_its_mend(text, message, load):
    with pytest.raises(ValueError, match=message) as caught:
        load(text)
    assert "secret" not in str(caught.value).partition("a.toml")[2]


@pytest.mark.parametrize("name", ["flat", "learned"])
def test_a_prior_by_name_is_not_the_default(name, load):
    (stream,) = load(f'{STREAM}prior = "{name}"').streams
    options = [parse([*line, "--prior", name]).prior for line in (["run"], ["analyze", "a.wav"])]
    for choice in (stream.prior, *options):
        assert vars(prior_of(choice)) == vars(getattr(Prior, name)())
    assert prior_of(load(STREAM).streams[0].prior) is None


def test_check_lists_every_mistake(start, tmp_path):
    (tmp_path / "a.toml").write_text("wokers = 2\n" + STREAM + "csd = 1\nband = [1, 80]")
    program = start("check", tmp_path / "a.toml")
    assert (program.finish(), program.err.count("\n  ")) == (2, 3)
    (tmp_path / "a.toml").write_text(STREAM)
    assert start("check", tmp_path / "a.toml").finish() == 0


def test_the_screen_and_transients_by_key_and_by_option(load):
    plain, told = (
        load(STREAM + more).streams[0] for more in ("", "screen = false\ntransient = true")
    )
    assert [(s.screen, s.transient) for s in (plain, told)] == [(True, None), (False, True)]
    options = serving.given(parse(["run", "--no-screen", "--no-transient"]), config.stream.KEYS)
    assert (options["screen"], options["transient"]) == (False, False)
