"""Spectra to draw, and reading the plots back from their pixels."""

import io

import matplotlib.image
import numpy as np

from tests.services.support import peak, published


def pixels(page, plot):
    picture = page.locator(f"#{plot} .area").screenshot()
    return matplotlib.image.imread(io.BytesIO(picture))[..., :3]


def summit(page):
    """How far across the plot the first channel's blue line is highest."""
    image = pixels(page, "density")
    blue = image[..., 2] - image[..., 0] > 0.3
    return blue[blue.any(axis=1).argmax()].argmax() / image.shape[1]


def line_at(cell, seq=0, **more):
    (psd := np.ones((100, 2)))[cell, 0] = 1e4
    return published(seq, psd, [peak(cell / 2 + 0.25)], **more)


def red(image):
    """Where the light theme's limits are."""
    return (image[..., 0] - image[..., 1] > 0.25) & (abs(image[..., 1] - image[..., 2]) < 0.08)


def blue(image):
    """Where the first channel is."""
    return (image[..., 2] - image[..., 0] > 0.3) & (image[..., 1] > image[..., 0])


def lines(mask, least=0.4):
    """How far down are the lines that cross this share of the mask's width."""
    (rows,) = np.nonzero(mask.mean(axis=1) > least)
    groups = np.split(rows, np.nonzero(np.diff(rows) > 1)[0] + 1) if len(rows) else []
    return [(group.mean() + 0.5) / len(mask) for group in groups]
