package relay

import (
	"errors"
	"io"
	"net/http"
)

// Arriving is a body whose Arrived reports that the next Read will not block.
type Arriving interface{ Arrived() bool }

// stream copies a body, and flushes whenever it may have to wait for more.
func stream(w http.ResponseWriter, body io.Reader) error {
	buffer, client := Buffers.Get(), http.NewResponseController(w)
	defer Buffers.Put(buffer)
	arriving, knows := body.(Arriving)
	for held := false; ; {
		if !knows || !arriving.Arrived() {
			_ = client.Flush() // if it fails, so does the next write
			held = false
		}
		n, err := body.Read(buffer)
		if n > 0 {
			if _, err := w.Write(buffer[:n]); err != nil {
				return err
			}
			held = true
		}
		if err == nil {
			continue
		}
		// A client that has had all may rightly be gone.
		if unsent := client.Flush(); held && unsent != nil && !errors.Is(unsent, http.ErrNotSupported) {
			return unsent
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}
}
