package output

import (
	"cmp"
	"sync"
)

// LogFile is one file of a log: a pointer to a Queue, or to what writes through one.
type LogFile interface {
	comparable
	// Status is that of the Queue.
	Status() (lost int, failing error)
}

// Rotation is a server's log, which can go on in another file. The zero value has no file.
// It is safe for concurrent use.
type Rotation[F LogFile] struct {
	// switching is held while a file is ended. That waits for its output, so no request takes this lock.
	switching sync.Mutex
	// err is the first error of a file that has ended.
	err error

	mu sync.RWMutex
	// current is nil if there is no log, and ending unless a file is being ended.
	current, ending F
	// lostBefore counts the lines that earlier files lost.
	lostBefore int
}

// Use calls write with the current file, if there is one. That is not ended meanwhile.
func (r *Rotation[F]) Use(write func(F)) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if !isNil(r.current) {
		write(r.current)
	}
}

// Switch goes on in the file that begin returns, which may be nil, and then calls end with the one before,
// if there is one. It returns the first error that ending any file has had.
func (r *Rotation[F]) Switch(begin func(continues bool) F, end func(F) error) error {
	r.switching.Lock()
	defer r.switching.Unlock()
	next := begin(!isNil(r.current))
	r.mu.Lock()
	r.current, r.ending = next, r.current
	r.mu.Unlock()
	if isNil(r.ending) {
		return r.err
	}
	r.err = cmp.Or(r.err, end(r.ending))
	lost, _ := r.ending.Status()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lostBefore, r.ending = r.lostBefore+lost, *new(F)
	return r.err
}

// Status counts the lines that all files have lost, and says why the current one takes none just now.
func (r *Rotation[F]) Status() (lost int, failing error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if !isNil(r.current) {
		lost, failing = r.current.Status()
	}
	if !isNil(r.ending) {
		lostThere, _ := r.ending.Status()
		lost += lostThere
	}
	return r.lostBefore + lost, failing
}

func isNil[F LogFile](file F) bool { return file == *new(F) }
