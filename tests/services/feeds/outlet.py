"""An LSL outlet: a tone at 30.75 Hz, with 5 frames lost after each 1,000."""

import itertools
import time

import numpy as np
import pylsl

if __name__ == "__main__":
    info = pylsl.StreamInfo("Ann's cap", "EEG", 2, 250, "float32", "cap")
    info.set_channel_labels(["O1", "O2"])
    info.set_channel_units("microvolts")
    outlet, began, random = pylsl.StreamOutlet(info), pylsl.local_clock(), np.random.default_rng(0)
    for number in itertools.count():
        index = 25 * number + 5 * (number // 40) + np.arange(25)
        frames = np.sin(2 * np.pi * 0.123 * index)[:, None] + random.normal(0, 0.1, (25, 2))
        time.sleep(max(0, began + index[-1] / 250 - pylsl.local_clock()))
        outlet.push_chunk(frames.tolist(), began + index[-1] / 250)
