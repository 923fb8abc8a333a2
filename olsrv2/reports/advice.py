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
    "unsigned-by-originator": "The originator has the shared key, but no defence on. Give it a "
    'certificate and the same link_proofs and ratings, with mode = "permissive" here until then.',
    "false-signature": "Someone in range has the shared key, and forges messages. It is not the "
    "router that is named, and the source may be forged too. Find it, and replace the key.",
    "no-certificate": "A few are harmless while routers join. If they last, give both routers "
    "the same security.authority, and see that the sender hears this router.",
    "bad-certificate": "Give both routers the same security.authority. If they have it, the "
    "sender forges certificates.",
    "revoked": "Nothing, if that is intended. To let the router back in, give it a new key and "
    "certificate with `olsrv2 ca issue`.",
    "certificate-dates": "Set the clock if it is wrong. If not, give the router that is named a "
    "new certificate with `olsrv2 ca issue --renew`.",
    "uncertified-address": "The router that is named signed for an address that is not its own, "
    "which an honest one never does. Revoke it with `olsrv2 ca revoke`.",
    "uncertified-network": "The router that is named signed for a network that it was not "
    "granted, which an honest one never does. Revoke it with `olsrv2 ca revoke`.",
    "unproven-link": "Usual until all routers have link_proofs on, with the same proof_lifetime "
    "and the right time. If it lasts after that, the router that is named invents links: revoke "
    "it with `olsrv2 ca revoke`.",
    "invalid-rating": "The router that is named is faulty, or forges reports: capture its "
    "packets for `olsrv2 decode`.",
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
