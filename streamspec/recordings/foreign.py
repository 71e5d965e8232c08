"""Formats that are known but not read, so that none of them is taken for a table."""

import re

_EXPORT = "export the samples as CSV, WAV or HDF5"
_UNPACK = "unpack it, and give the file inside"
_OBSPY = "convert it to miniSEED or SAC, as ObsPy does"
_MNE = "convert it to EDF, as MNE-Python does"
_FFMPEG = "convert its sound to WAV, as with `ffmpeg -i FILE sound.wav`"
_NO_SIGNAL = "give a file of samples"
_SAVE = "save it as .xlsx or CSV"
_TABLE = "save the samples as CSV or Parquet"

# The name, the advice, a pattern for its first bytes, and its suffixes. A suffix counts only for a
# file that is not text, since instruments give their tables all manner of them.
_FORMATS: list[tuple[str, str, bytes, str]] = [
    ("an OpenDocument spreadsheet", _SAVE, rb"PK.{28}mimetype.{0,60}\.spreadsheet", ".ods"),
    ("a binary Excel workbook", _SAVE, b"", ".xls .xlsb"),
    ("an Office file, old or encrypted", _SAVE, rb"\xd0\xcf\x11\xe0", ""),
    ("a document", _NO_SIGNAL, rb"\{\\rtf|%!PS", ".doc .docx .odt .pptx"),
    ("a PDF document", _NO_SIGNAL, rb"%PDF-\d", ".pdf"),
    ("a Dewesoft recording", _EXPORT, rb"MULTI_STREAM_FILE", ".dxd .dxz .d7d .d7z"),
    ("a sigrok session", "export it as CSV or WAV", b"", ".sr"),
    ("a Saleae capture", "export its analogue channels as CSV", rb"<SALEAE>", ".sal .logicdata"),
    (
        "a pickle",
        "loading one can run code, so save the array as .npy",
        rb"\x80[\x02-\x05][\x95c}\](]|\(dp\d\n|cnumpy\.",
        ".pkl .pickle .joblib .pt .pth",
    ),
    ("a zip archive", _UNPACK, rb"PK(\x03\x04|\x05\x06)", ".zip"),
    ("a tar archive", _UNPACK, rb".{257}ustar[\0 ][0 ]", ".tar"),
    ("a 7z or RAR archive", _UNPACK, rb"7z\xbc\xaf|Rar!\x1a", ".7z .rar"),
    (
        "compressed with bzip2, xz, Zstandard or LZ4",
        _UNPACK,
        rb'BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd|\x04"M\x18',
        ".bz2 .xz .zst .lz4",
    ),
    (
        "an image",
        _NO_SIGNAL,
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0{4}",
        ".png .jpg .jpeg .gif .tif .tiff .bmp .webp .heic",
    ),
    ("MP4, M4A or AAC", _FFMPEG, rb"\0...ftyp|\xff[\xf1\xf9]", ".m4a .aac .mp4 .mov .3gp"),
    (
        "a video",
        _FFMPEG,
        rb"\x1aE\xdf\xa3|RIFF....AVI |FLV\x01|\0\0\x01\xba",
        ".mkv .webm .avi .mpg",
    ),
    ("WMA, AMR, WavPack or Monkey's Audio", _FFMPEG, rb"0&\xb2u|#!AMR|wvpk", ".wma .amr .wv .ape"),
    (
        "ASAM MDF",
        "export it as CSV or HDF5, as asammdf does",
        rb"(MDF {5}|UnFinMF )\d\.\d",
        ".mf4 .mdf",
    ),
    (
        "NetCDF",
        "save the variable as CSV or .npz, as xarray does",
        rb"CDF[\x01\x02\x05]",
        ".nc .nc4",
    ),
    ("NASA's CDF", _EXPORT, rb"\xcd[\xf2\xf3][\0\x60][\x01\x02]", ".cdf"),
    ("HDF4", "convert it with h4toh5", rb"\x0e\x03\x13\x01", ".hdf .h4"),
    ("FITS", _EXPORT, rb"SIMPLE  = +T", ".fits .fit"),
    ("a gravitational-wave frame file", "use its HDF5 form", rb"IGWD\0", ".gwf"),
    (
        "SEG-Y",
        _OBSPY,
        rb"\xc3[\x40\xf0][\x40\xf1][\x40-\xff]{77}\xc3|C[ 0]?1[^\r\n]{77,78}C[ 0]?2",
        ".sgy .segy .su",
    ),
    ("SEG-2", _OBSPY, rb"U:\x01\0|:U\0\x01", ".sg2 .seg2"),
    ("SEG-D", _OBSPY, b"", ".segd .sgd"),
    ("a full or dataless SEED volume", _OBSPY, rb"\d{6}V[ *]0[01]\d[ \d]{4}", ".seed .dataless"),
    ("GSE", _OBSPY, rb"(.*\n)?(WID[12] +\d{4}|BEGIN (GSE|IMS)\d)", ".gse .gse2"),
    ("Seismic Handler's text", _OBSPY, rb"DELTA: \S+\s+LENGTH: ", ""),
    ("a K-NET or KiK-net record", _OBSPY, rb"Origin Time +\d.*\nScale Factor", ""),
    ("a Güralp, Kinemetrics or REF TEK recording", _OBSPY, b"", ".gcf .evt .rt130"),
    (
        "a COSMOS, CSMIP or SMC strong-motion record",
        "save the samples as one column",
        rb"(?i:(un)?corrected accel\w+ +(data|[\w-]+\.\d\d).*(points|pts)"
        rb"|\d (un)?corrected accelerogram *\r?\n)",
        "",
    ),
    ("FIF", _MNE, rb"\0\0\0d\0\0\0\x1f", ".fif"),
    (
        "BrainVision",
        _MNE,
        rb"(\xef\xbb\xbf)?Brain ?Vision [\w -]*(Header|Marker) File",
        ".eeg .vhdr",
    ),
    ("GDF", _MNE, rb"GDF \d\.\d", ".gdf"),
    ("an EEGLAB, Neuroscan or EGI recording", _MNE, b"", ".fdt .cnt .mff"),
    ("Axon's ABF", "export it as ATF or CSV, as pyABF does", rb"ABF[ 2].{0,8}\0", ".abf"),
    (
        "a Spike2, Intan, Plexon, Blackrock or Neuralynx recording",
        "export it as .mat, as Neo does",
        rb"NEURAL(CD|SG)|#{8} Neuralynx",
        ".smr .smrx .rhd .rhs .plx .ncs .nev",
    ),
    ("a BIOPAC recording", _EXPORT, b"", ".acq"),
    ("C3D", _EXPORT, b"", ".c3d"),
    ("DICOM", _EXPORT, rb".{128}DICM\x02\0", ".dcm"),
    ("DIAdem's DAT or TDM", "save it as TDMS", rb"DIAEXTENDED|.{0,200}<usi:tdm", ".tdx .r32 .r64"),
    ("the index of a TDMS file", "give the .tdms beside it", rb"TDSh", ""),
    ("imc FAMOS", _EXPORT, rb"\|CF,\d,", ""),
    ("MTS RPC III", _EXPORT, rb"FORMAT[\0 ]{26}(BINARY|ASCII)", ".rsp .rpc"),
    (
        "an oscilloscope's own format",
        "save the waveform as CSV",
        rb".{0,16}WAVEDESC\0|..:WFM#|:WFMP|AG[01]\d.{0,4}\0",
        ".wfm .trc .isf .psdata",
    ),
    ("a Campbell logger's binary table", "convert it to TOA5", rb'"TOB[123]"', ""),
    (
        "a SPICE raw file",
        "export the traces as text",
        rb"Title:.*\nPlotname:|T\0i\0t\0l\0e\0:.*P\0l\0o\0t\0n",
        "",
    ),
    ("JCAMP-DX", _EXPORT, rb"##TITLE ?=.*##JCAMP", ""),
    (
        "a value change dump",
        "export evenly spaced samples as CSV",
        rb"\s*\$(date|version|timescale|comment)\s.*\$end",
        "",
    ),
    ("a ROS bag or a flight log", _TABLE, rb"#ROSBAG|\x89MCAP|ULog\x01", ".bag .mcap .ulg"),
    ("an SQLite database", _TABLE, rb"SQLite format 3\0", ".sqlite .db"),
    ("Feather or Arrow", _TABLE, rb"ARROW1\0|FEA1.{0,64}\0", ".feather .arrow"),
    ("Avro or ORC", _TABLE, rb"Obj\x01", ".avro .orc"),
    (
        "a file of R, SPSS, SAS or Stata",
        _TABLE,
        rb"RD[XA]\d\n|\$FL2|<stata_dta>",
        ".rds .rda .rdata .sav .sas7bdat .dta",
    ),
    (
        "a Git LFS pointer",
        "fetch the file itself with `git lfs pull`",
        rb"version https://git-lfs",
        "",
    ),
    ("a web page", "download the file itself", rb"\s*(?i:<!doctype html|<html)", ""),
    ("XML", _TABLE, rb"(\xef\xbb\xbf)?\s*(<\?xml|<[\w:]+ xmlns)|\xff\xfe<\0\?\0x", ""),
    # One line of JSON above the rows of a table is only its heading.
    (
        "JSON",
        _TABLE,
        rb'(\xef\xbb\xbf)?\s*([\[{] *\r?\n|\[\s*[\[{]|\{\s*"(?![^\n]*\}\s*\n[^{\s]))',
        "",
    ),
]


def is_text(head: bytes) -> bool:
    """In any encoding that a table may have."""
    is_wide = max(head[::2].count(0), head[1::2].count(0)) > 0.4 * len(head)
    body = head.replace(b"\0", b"") if is_wide else head.rstrip(b"\0")
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19]", body))
    return head.startswith((b"\xff\xfe", b"\xfe\xff")) or controls < 0.005 * len(body)


def refuse(head: bytes, suffix: str) -> None:
    """Raise `ValueError`, with the format's name and what to do, if it is one of these."""
    is_binary = not is_text(head)
    for name, advice, mark, suffixes in _FORMATS:
        is_named = is_binary and suffix in suffixes.split()
        is_json = name == "JSON" and suffix == ".json" and head.lstrip().startswith((b"[", b"{"))
        if is_named or is_json or (mark and re.match(mark, head, re.DOTALL)):
            raise ValueError(f"it is {name}, which is not read; {advice}")
