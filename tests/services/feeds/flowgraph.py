"""A GNU Radio flowgraph for the system's Python: a tone at -4 kHz, with tags of every type."""

import sys

import pmt
from gnuradio import analog, blocks, gr, zeromq

FS = 32_000


def tag(offset, value):
    made = gr.tag_t()
    made.offset, made.key, made.value, made.srcid = offset, pmt.intern("key"), value, pmt.PMT_F
    return made


def main(endpoint, kind, tagged):
    values = [pmt.PMT_T, pmt.PMT_NIL, pmt.from_long(-3), pmt.from_long(2**40), pmt.from_uint64(7)]
    values += [
        pmt.to_pmt(value) for value in ("text", 0.5, 1j, (1, 2.0), [1, "a"], {"a": 1, "b": 2})
    ]
    values += [pmt.cons(pmt.PMT_T, pmt.PMT_F)]
    for name in ("u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"):
        values.append(getattr(pmt, f"make_{name}vector")(3, 1))
    tags = [tag(40 * k, value) for k, value in enumerate(values)]
    graph, add, size = gr.top_block(), blocks.add_cc(), gr.sizeof_gr_complex
    graph.connect(analog.sig_source_c(FS, analog.GR_COS_WAVE, -4000, 1), (add, 0))
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.1, 1), (add, 1))
    graph.connect(blocks.vector_source_c([0] * 1000, True, 1, tags), (add, 2))
    if kind == "pub":
        sink = zeromq.pub_sink(size, 1, endpoint, 100, tagged == "True", -1, "key")
    else:
        sink = zeromq.push_sink(size, 1, endpoint, 100, tagged == "True", -1)
    graph.connect(add, blocks.throttle(size, FS), sink)
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
