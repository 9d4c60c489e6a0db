package runlog

var AppendEvent = appendEvent

func DecodeFast(text []byte) (Event, bool) { return new(decoder).decodeFast(text) }
