from dataclasses import fields, replace

import msgpack
import numpy as np
import pytest
import zmq
from numpy.testing import assert_array_equal

from streamspec import Estimator, Note, StreamSpectrum, estimate, subscribe
from streamspec.transport import wire
from tests.services.support import machine
from tests.support import array_map, noise, tone

GOOD = {"v": 1, "index": 5, "samples": array_map(np.zeros((4, 2)))}
NOTES = (Note("misfit", "Off by 6 dB.", 1, (-2.0, 3.5)), Note("of_a_later_release", "Mind µ."))


def published(notes=NOTES):
    spectrum = estimate(noise(0, 500, 2) + tone(3, 10, 500, 3)[:, None], 10.0, bins=8)
    spectrum = replace(spectrum, health=replace(spectrum.health, notes=notes))
    origin = {"stream": "a", "run": "r", "seq": 3, "time": 1.5, "counters": {"late": 2}}
    return StreamSpectrum(**vars(spectrum), **origin, channels=["x", "y"])


@pytest.mark.parametrize("dtype", ["|u1", "<i2", ">i4", "<f4", ">f8", "<c8", "<c16"])
def test_samples_of_any_numeric_dtype(dtype):
    y = np.arange(6).reshape(3, 2).astype(dtype)
    block = wire.unpack_samples(msgpack.packb({"v": 1, "samples": array_map(y), "new": [1], 7: 0}))
    assert_array_equal(block.samples, y)
    assert (block.index, block.time) == (None, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"v": 2}, "version 2"),
        ({"v": True}, "type int"),
        ({"index": -1}, "index"),
        ({"index": 1.5}, "index"),
        ({"time": float("nan")}, "time"),
        ({"time": "now"}, "time"),
        ({"samples": [1, 2]}, "type dict"),
        ({"samples": {**GOOD["samples"], "dtype": "|O"}}, "numeric dtype"),
        ({"samples": {**GOOD["samples"], "dtype": "<U2"}}, "numeric dtype"),
        ({"samples": {**GOOD["samples"], "shape": [-1, 2]}}, "shape"),
        ({"samples": {**GOOD["samples"], "shape": [10**8, 2]}}, "needs 1600000000 bytes"),
        ({"samples": {**GOOD["samples"], "shape": [2, 2, 2]}}, "1-D"),
        ({"samples": {"dtype": "<f8", "shape": [1]}}, "'data' is missing"),
    ],
)
def test_a_malformed_message_is_refused_by_name(change, cause):
    with pytest.raises(wire.WireError, match=cause):
        wire.unpack_samples(msgpack.packb({**GOOD, **change}))


def test_damage_to_any_byte_gives_a_message_or_a_wire_error():
    random, refused = np.random.default_rng(0), 0
    for unpack, payload in [
        (wire.unpack_samples, msgpack.packb(GOOD)),
        (wire.unpack_spectrum, wire.pack_spectrum(published())[1]),
    ]:
        for _ in range(2000):
            damaged = bytearray(payload)
            damaged[random.integers(len(payload))] = random.integers(256)
            try:
                unpack(bytes(damaged))
            except wire.WireError as error:
                refused += "\n" not in str(error) and len(str(error)) < 200
    assert 1000 < refused < 4000


def test_a_spectrum_survives_the_wire():
    sent = published()
    topic, payload = wire.pack_spectrum(sent)
    received = wire.unpack_spectrum(payload)
    assert topic == b"spectrum/a/"
    for name in ("freqs", "psd", "csd", "coherence"):
        assert_array_equal(getattr(received, name), getattr(sent, name))
    for name in ("health", "fs", "index", "stream", "run", "seq", "time", "channels", "counters"):
        assert getattr(received, name) == getattr(sent, name)
    np.testing.assert_equal([vars(p) for p in received.peaks], [vars(p) for p in sent.peaks])
    assert len(received.peaks) == 1


def test_a_spectrum_may_have_unknown_keys_and_no_csd():
    message = msgpack.unpackb(wire.pack_spectrum(published())[1])
    del message["csd"]
    message["new"] = message["health"]["new"] = message["peaks"][0]["new"] = 1
    received = wire.unpack_spectrum(msgpack.packb(message))
    assert_array_equal(received.psd, published().psd)
    assert np.isnan(received.csd).all()


def test_notes_are_plain_maps_even_from_numpys_scalars():
    notes = replace(NOTES[0], channel=np.int64(1), band=(np.float32(-2), np.float64(3.5))), NOTES[1]
    assert msgpack.unpackb(wire.pack_spectrum(published(notes))[1])["health"]["notes"] == [
        {"code": "misfit", "text": "Off by 6 dB.", "channel": 1, "band": [-2, 3.5]},
        {"code": "of_a_later_release", "text": "Mind µ.", "channel": None, "band": None},
    ]


def test_notes_are_always_sent_and_need_not_come():
    message = msgpack.unpackb(wire.pack_spectrum(published(()))[1])
    assert message["health"].pop("notes") == []
    assert wire.unpack_spectrum(msgpack.packb(message)).health.notes == ()
    message["health"]["notes"] = [{"code": "a", "text": "b", "new": 1}]
    assert wire.unpack_spectrum(msgpack.packb(message)).health.notes == (Note("a", "b"),)


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        (None, "'notes' must be of type list"),
        (["misfit"], "a note must be a map"),
        ([{"text": "b"}], "a note's code must be text"),
        ([{"code": "a", "text": b"b"}], "a note's text must be text"),
        *(
            ([{"code": "a", "text": "b", "channel": channel}], "note's channel .* from 0 to 1")
            for channel in (-1, 2, 1.0, True, "x")
        ),
        *(
            ([{"code": "a", "text": "b", "band": band}], "a note's band must be")
            for band in (5, [], [1, 2, 3], [2, 1], ["1", "2"], [0, np.inf], [np.nan, 1])
        ),
    ],
)
def test_a_malformed_note_is_refused_by_name(notes, cause):
    message = msgpack.unpackb(wire.pack_spectrum(published())[1])
    message["health"]["notes"] = notes
    with pytest.raises(wire.WireError, match=cause):
        wire.unpack_spectrum(msgpack.packb(message))


@pytest.mark.parametrize("name", ["", "a/b", "a b", "a\n", "..", "x" * 65])
def test_a_name_cannot_forge_a_topic(name):
    with pytest.raises(ValueError, match="name"):
        wire.topic("spectrum", name)


def test_a_subscriber_counts_what_it_missed_and_drops_repeats():
    (spectrum,) = Estimator(10.0, 1).push(noise(0, 10))
    plain = {field.name: getattr(spectrum, field.name) for field in fields(spectrum)}
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        spectra = subscribe(f"tcp://127.0.0.1:{port}", timeout=60)
        while socket.recv() != b"\x01spectrum/":
            pass
        for run, seq in (("a", 5), ("a", 5), ("a", 6), ("a", 9), ("b", 2)):
            more = {"stream": "s", "run": run, "seq": seq, "time": 0.0, "channels": ["x"]}
            socket.send_multipart(wire.pack_spectrum(StreamSpectrum(**plain, **more, counters={})))
        assert [next(spectra).missed for _ in range(4)] == [0, 0, 2, 2]
        spectra.close()


def of_a_machine():
    return msgpack.unpackb(wire.pack_spectrum(machine(harmonics=6))[1])


def test_intervals_survive_the_wire():
    sent = published()
    received = wire.unpack_spectrum(wire.pack_spectrum(sent)[1])
    assert np.isfinite(sent.psd_interval()).all()
    assert_array_equal(received.psd_interval(0.9), sent.psd_interval(0.9))
    assert_array_equal(received.coherence_interval(), sent.coherence_interval())


def test_kinds_and_families_are_read_as_they_were_sent():
    message = of_a_machine()
    (family,) = message["families"]
    assert (family["kind"], family["carrier"], family["peaks"]) == ("harmonics", 0, [*range(1, 7)])
    assert family["spacing"] == pytest.approx(1.7)
    family["peaks"] = [2, 4]
    received = wire.unpack_spectrum(msgpack.packb(message))
    assert received.families[0].peaks == [received.peaks[1], received.peaks[3]]
    kinds = [(peak.kind, peak.spread) for peak in received.peaks[-3:]]
    assert kinds == [("tone", 0.012), ("decay", 0), ("hump", 0)]


def test_a_spectrum_of_release_1_has_kinds_and_families_but_no_intervals():
    message = of_a_machine()
    del message["families"], message["worth"]
    for peak in message["peaks"]:
        del peak["kind"], peak["spread"]
    received = wire.unpack_spectrum(msgpack.packb(message))
    assert [peak.kind for peak in received.peaks[-3:]] == ["tone", "mode", "hump"]
    assert [len(family.peaks) for family in received.families] == [6]
    assert np.isnan(received.psd_interval()).all()


def test_kinds_of_a_later_release_are_passed_over():
    message = of_a_machine()
    message["peaks"][0]["kind"] = "chirp"
    message["families"].insert(0, {"kind": "subharmonics"})
    received = wire.unpack_spectrum(msgpack.packb(message))
    assert (received.peaks[0].kind, [f.kind for f in received.families]) == ("tone", ["harmonics"])


def test_families_are_found_anew_where_peaks_share_an_id():
    sent = machine(harmonics=6)
    sent = replace(sent, peaks=[replace(peak, id=0) for peak in sent.peaks])
    received = wire.unpack_spectrum(wire.pack_spectrum(sent)[1])
    assert received.families[0].peaks == received.peaks[:6]


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        ("peaks", {"kind": 3}, "'kind' must be of type str"),
        ("peaks", {"spread": "wide"}, "'spread' must be of type float"),
        ("families", {"spacing": np.nan}, "positive spacing"),
        ("families", {"carrier": None}, "'carrier' must be of type float"),
        *(("families", {"peaks": ids}, "must be ids") for ids in ([], [99], [[1]], [True])),
        (None, {"families": {}}, "'families' must be of type list"),
        (None, {"families": [1]}, "a family must be a map"),
        (None, {"worth": array_map(np.ones(100))}, "does not fit psd"),
        (None, {"worth": array_map(-np.ones((100, 2)))}, "not negative"),
        (None, {"worth": array_map(np.ones((100, 2), complex))}, "must be real"),
    ],
)
def test_a_malformed_kind_family_or_worth_is_refused_by_name(part, change, cause):
    message = of_a_machine()
    (message[part][0] if part else message).update(change)
    with pytest.raises(wire.WireError, match=cause):
        wire.unpack_spectrum(msgpack.packb(message))
