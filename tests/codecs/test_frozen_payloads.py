"""Payloads that must decode to the same samples for good, on every machine. Never remake them."""

import zlib

import pytest

from tests.codecs.payloads import decode_payload, prdn
from tests.signals import synthetic_ecg

# The CRC-32 of the decoded samples, and the payload of 1.5 s of synthetic ECG.
FROZEN = {
    "qrs-dwt": (
        0x602925A8,
        "0c2ac2c1845619090a145228202df8d005972d98ecf9822396b05dece9c4b0c556b9d4504b62b7a630da08a1"
        "c4203c261561220be5225c21176122c449dcd182f916ce08022c028c41d806aa618061a8308732ae6882b80a"
        "a58e11c3175fe430061bbe5044137b94b182e920dcf90ee22e087f401d00",
    ),
    "fractal": (
        0x424DBD8B,
        "112ac491a11bba556a69475a9d209e83cd6ea0327c1731a1dd1f1d23807b29038f465bf0e044652d8b0c272b"
        "3121080f5102aa55a804d53c0f194490482aa1f4103d16f5f30e3b0a02908d4ae5ec538f4510d17391451081"
        "53d23e1d6124113de4c8236285d26443524000993cb990d08041050c1e229c98a0814081263c0978307021c6"
        "8b1c3e3c74b88080c4830f1b4eb418e0a04b1c00053854d800",
    ),
    "single-cycle": (
        0x5CF44E0C,
        "162a258648f2680311324555544dd31545a78dfa6df97d59b7f5f75ffeef96eeac3aaab333bba3acaa287fbb"
        "2433c5154dd53477ed9675db96adaaae32bb6ed927b6318447b8050d61d4847190193c866cac1743045da3ec"
        "95473a578e32333333c4502037446b154107b08892a74e0286617944242cdbc8c28d55b4522cab4649d40a00",
    ),
    "wavelet-rle": (
        0x6A8059B6,
        "1e2a673ad4ba4b2bb7daf6f2f2eeea8abf32d31020d5cadebd2dbb4cc6ced2d2ced68ae94d37c68e85cd677d"
        "7aa3229d1c2f547ceead332ea2b2d7e980542b2a2bf6057a29ec4a3381d28945d0c50188c403c205d85001",
    ),
    "spiht": (
        0xB463266F,
        "0e69c664919bd830b06c38c2c6112800eb312085f18911f57434c204ad98509bf1428f53937471a6d3d202b4"
        "55c0190618a5b20556a6",
    ),
}


@pytest.mark.parametrize("method", FROZEN)
def test_a_frozen_payload_decodes_as_it_did(method):
    crc, payload = FROZEN[method]
    (decoded,) = decode_payload(method, bytes.fromhex(payload), [540])
    assert zlib.crc32(decoded.astype("<i4").tobytes()) == crc
    assert prdn(synthetic_ecg(1.5), decoded) < 30
