package http1

import (
	"net"
	"time"
)

// output is the way of one response to its client. It has a buffer only meanwhile.
type output struct {
	conn    *conn
	buffer  *[bufferSize]byte
	pending []byte
	// due is the handler's deadline, and applied that of the socket.
	due, applied time.Time
	err          error
}

func (o *output) begin(c *conn) {
	buffer := buffers.Get().(*[bufferSize]byte)
	*o = output{conn: c, buffer: buffer, pending: buffer[:0], applied: o.applied}
}

func (o *output) end() {
	buffers.Put(o.buffer)
	o.buffer, o.pending = nil, nil
}

func (o *output) add(p []byte) {
	if len(o.pending)+len(p) <= bufferSize {
		o.pending = append(o.pending, p...)
	} else {
		o.send(p)
	}
}

// send writes what is pending, and then more.
func (o *output) send(more []byte) {
	pending, socket := o.pending, o.conn.socket
	if o.pending = o.buffer[:0]; o.err != nil || len(pending)+len(more) == 0 {
		return
	}
	if !o.due.Equal(o.applied) {
		o.applied = o.due
		_ = socket.SetWriteDeadline(o.due) // if it fails, so does Write
	}
	if len(more) == 0 {
		_, o.err = socket.Write(pending)
	} else {
		_, o.err = (&net.Buffers{pending, more}).WriteTo(socket)
	}
	if o.err != nil {
		o.conn.cancel()
	}
}
