package runlog

var AppendEvent = appendEvent

func DecodeOwn(text []byte) (Event, bool) { return new(decoder).decodeOwn(text) }
