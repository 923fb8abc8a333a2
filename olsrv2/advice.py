"""What an operator should do about each reason for which a message is refused."""

ADVICE = {
    "wrong-key": "If that router is yours, copy the mesh's key file to it, and reload it.",
    "unknown-key": "The sender signs with a key id that is not in force here. Give both routers "
    "the same id, algorithm and dates.",
    "unsigned": 'The sender has security off. Give it the key, with mode = "permissive" here '
    "until every router has it.",
    "other-dialect": "The key is right. Set the same security.icv_dialect on both routers.",
    "short-icv": "Raise security.icv_length on the sender, or lower min_icv_length here.",
    "duplicate-icv": "Someone alters messages on the way, or the sender lists a key twice.",
    "stale": "Set the clock of whichever router is wrong, or choose a security.freshness that "
    "needs none. If both clocks are right, someone is playing a recording.",
    "postdated": "Set the clock of whichever router is wrong, or choose a security.freshness "
    "that needs none.",
    "no-timestamp": "Set the same security.freshness on both routers. OONF sends no timestamps, "
    'and needs "none".',
    "duplicate-timestamp": "The sender is faulty: capture its packets for `olsrv2 decode`.",
    "replay": "A few are harmless: the radio repeated a frame, or the sender restarted. Many "
    "mean a bridge loop, or that someone is playing a recording.",
    "counter-behind": "If that router has lost its state, set the security.min_counter that is "
    "named on it, and reload. If not, someone is playing a recording.",
    "no-handshake": "A few are harmless while routers join. If they last, the originator cannot "
    "hear this router, or someone is playing a recording.",
    "invalid-exchange": "The sender breaks the protocol: capture its packets for `olsrv2 decode`.",
    "unknown-clock": "Wait for the time protocol. If this lasts, set "
    'freshness = "handshake" on the sender too.',
    "wrong-source": "A HELLO came from another address than it was signed for: look for NAT "
    "between the routers, or for someone playing a recording.",
    "duplicate-address": "Two routers have one address, as after cloning a card. Give one of "
    "them another.",
    "over-limit": "If the mesh really is this large, raise the limit that is named.",
    "over-rate": "Someone is flooding this router. Its neighbours are still heard, but "
    "newcomers may not be.",
    "malformed": "The sender is faulty, or speaks another protocol: capture its packets for "
    "`olsrv2 decode`.",
    "invalid-hello": "The sender breaks the protocol: capture its packets for `olsrv2 decode`.",
    "invalid-tc": "The sender breaks the protocol: capture its packets for `olsrv2 decode`.",
}


def advice_for(reason: str) -> str:
    """A router that has not been restarted since an upgrade may have other reasons than ours."""
    return ADVICE.get(reason, "Capture the sender's packets for `olsrv2 decode`.")
