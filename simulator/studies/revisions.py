"""Which other texts of a file are the same model, so that a study of one may go on with another."""

from hashlib import sha256

_DIGITS = 24
# For each shipped diagram: the start of its hash today, and of those of its earlier releases with
# either line end. After an edit that changes no result, move the key into the list.
_EARLIER = {
    # altitude
    "576520c7bf7f3c78182b6527": ("988b2d7a57e01fe404a131d8", "d215eda7d201e11fecdb19c4"),
    # attitude_step
    "ee3ea712cd43c023276cb242": ("b7397b450f5f4151669fbc56", "b3ee8a040426842391b34dad"),
    # inner_outer
    "5170bab0b115e71feb8d9abd": ("4d595f7875d8d54f42e76cd2", "1a185835ec4fbe74b1a549e6"),
    # navigation
    "4c3cb63f33c7fc927c4457a1": ("46bc1481359e0369a0b712b7", "0c54ab3fae83641132b11592"),
    # tracking_2d
    "08ad70a8dc13de19d1f65ed7": ("2aecc8bba05310e815ad96d4", "ea2a8ae68d74c72bdad3e509"),
    # tracking_backstepping
    "895f37e063057e5dbe50dc6a": ("e4e54caf726fe19790bd516d", "618cecf69f1ee78db51815ad"),
    # tracking_flat
    "53762de0337eb24fd52c721f": ("9fb06a44caf43426f3d85429", "d0f43cfef7ac1db4abb651d3"),
    # tracking_realistic
    "b09c308249b0eed465ad4707": ("aa1c26cd8c6c43e6be7a273a", "04ab477fc39ceb29ce0903bc"),
    # waypoints
    "8cfb62f1d3eb38b21137654c": ("65c4448519a72b312c0a601d", "a0f0b02140417ef99d4907f1"),
}


def hashes_of(content: bytes) -> set[str]:
    """The starts of all the hashes under which a stored study may know this file."""
    texts = [content]
    if b"\0" not in content:  # git changes the line ends of text alone
        unix = content.replace(b"\r\n", b"\n")
        texts += [unix, unix.replace(b"\n", b"\r\n")]
    own = {sha256(text).hexdigest()[:_DIGITS] for text in texts}
    return own.union(*(_EARLIER.get(start, ()) for start in own))


def are_same_files(stored: object, hashes: list[set[str]]) -> bool:
    """`stored` is a study's list of hashes, and `hashes` has those of each file now."""
    if not isinstance(stored, list) or len(stored) != len(hashes):
        return False
    starts = [str(whole)[:_DIGITS] for whole in stored]
    return all(sum(start in own for start in starts) == hashes.count(own) for own in hashes)
