package trace

// ByClient is requests with each client's together. The clients are in the order of their first requests.
type ByClient struct {
	requests Requests
	// ends has, for each client, the index after its last request.
	ends []int32
}

// ByClient groups the requests by client, and keeps the order of each one's.
func (rs Requests) ByClient() *ByClient {
	if rs.Len() == 0 {
		return &ByClient{}
	}
	// ranks has each client's plus 1.
	list, ranks := newStoredList(rs.Len()), make([]int32, len(rs.tables.clients))
	var ends []int32
	for block := range rs.blocks() {
		for i := range block {
			rank := &ranks[block[i].client]
			if *rank == 0 {
				ends = append(ends, 0)
				*rank = int32(len(ends))
			}
			ends[*rank-1]++
		}
		list.AppendAll(block)
	}
	list.Sort(func(s *stored) uint64 { return uint64(ranks[s.client]) })
	for i := 1; i < len(ends); i++ {
		ends[i] += ends[i-1]
	}
	return &ByClient{Requests{tables: rs.tables, list: list, to: list.Len()}, ends}
}

// Len counts the clients.
func (b *ByClient) Len() int { return len(b.ends) }

// Of returns the requests of the nth client.
func (b *ByClient) Of(n int) Requests {
	if n == 0 {
		return b.requests.Slice(0, int(b.ends[0]))
	}
	return b.requests.Slice(int(b.ends[n-1]), int(b.ends[n]))
}

// Close frees its file without waiting for the garbage collector to do so.
func (b *ByClient) Close() {
	if b.Len() > 0 {
		b.requests.list.Close()
	}
}

// Histories finds a client's requests by its name, which may be that of a client in another trace.
type Histories struct {
	clients *ByClient
	byName  map[string]int
}

// Histories groups the requests by their clients' names.
func (rs Requests) Histories() Histories {
	h := Histories{rs.ByClient(), map[string]int{}}
	for n := range h.clients.Len() {
		h.byName[h.clients.Of(n).At(0).Client.Name] = n
	}
	return h
}

// Of returns the requests of the client with a name, which may be none.
func (h Histories) Of(name string) Requests {
	if n, known := h.byName[name]; known {
		return h.clients.Of(n)
	}
	return Requests{}
}

// Close frees its file. The zero value has none.
func (h Histories) Close() {
	if h.clients != nil {
		h.clients.Close()
	}
}
