package trace

// source is the requests of one file, in its order.
type source struct {
	// file is the index in the Summary's Files.
	file     int
	requests []Request
	// forwarded and early go by the index of a request, and end at the last that has one.
	forwarded []*Client
	early     []bool
	// firstLine is that of the first request.
	firstLine int
	// fileSize says nothing of a pipe, and is less than the text of a compressed file.
	fileSize, textRead int64
}

// push makes room for what the rest of the file is likely to hold. Growing by
// append's small steps would take as long as reading.
func (s *source) push(r Request) {
	const leastSample, mostGrowth, margin = 1 << 10, 32, 1.05
	if n := len(s.requests); n == cap(s.requests) && n >= leastSample {
		growth := 2.0
		if s.fileSize > s.textRead {
			growth = min(max(margin*float64(s.fileSize)/float64(s.textRead), 1.25), mostGrowth)
		}
		s.requests = append(make([]Request, 0, int(growth*float64(n))), s.requests...)
	}
	s.requests = append(s.requests, r)
}

func setAt[T any](list []T, i int, value T) []T {
	return append(append(list, make([]T, i-len(list))...), value)
}
