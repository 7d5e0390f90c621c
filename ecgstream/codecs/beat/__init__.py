"""`beat`: prediction from earlier beats and other leads, with a guaranteed error."""

from ecgstream.codecs.base import Method
from ecgstream.codecs.beat.bounds import OPTIONS, STORED_OPTIONS, settle
from ecgstream.codecs.beat.codec import BeatCodec

METHODS = {"beat": Method(OPTIONS, settle, BeatCodec, STORED_OPTIONS, 1 << STORED_OPTIONS)}
