"""Runs a bank over frames, and sums the products from which its covariance follows.

Everything here is real: a complex channel or state is two neighbouring lanes. Each way gives

    M = sum over the frames of  forgetting^age [y; 1] [x; y]^T

where y is the frame less an offset and x is the state before it. It also moves x past the frames.

    lags      the states are the frames themselves
    blocks    the recursion takes a block of frames a step, as a matrix product
    nodes     blocks, transformed so that many channels need few products
    plain     frame by frame, for a bank too large for the matrices of the others
"""
