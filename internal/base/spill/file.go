package spill

import (
	"fmt"
	"os"
	"reflect"
	"runtime"
	"sync/atomic"
	"unsafe"
)

// file is a temporary file that leaves nothing behind.
type file struct {
	*os.File
	// named is true where the system does not let an open file be removed.
	named bool
}

func createFile[T any]() (*file, error) {
	if t := reflect.TypeFor[T](); hasPointers(t) {
		panic(fmt.Sprintf("spill: %v holds a pointer", t))
	}
	opened, err := os.CreateTemp("", "prefetchlab-spill-")
	if err != nil {
		return nil, err
	}
	f := &file{File: opened}
	f.named = os.Remove(opened.Name()) != nil // so that even a killed process leaves none
	if f.named {
		runtime.AddCleanup(f, func(same file) { same.close() }, *f)
	}
	return f, nil
}

func hasPointers(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return hasPointers(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if hasPointers(field.Type) {
				return true
			}
		}
		return false
	}
	return t.Kind() > reflect.Complex128
}

func bytesOf[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*sizeOf[T]())
}

// read panics if the disk fails, as the system does when it cannot read swapped memory. An error that one
// of the many readers ignored would be a wrong figure.
func (f *file) read(into []byte, offset int64) {
	if _, err := f.ReadAt(into, offset); err != nil {
		panic(fmt.Errorf("cannot read back a temporary file: %w", err))
	}
}

// rewrite replaces bytes that the file has, and panics as read does.
func (f *file) rewrite(data []byte, offset int64) {
	if _, err := f.WriteAt(data, offset); err != nil {
		panic(fmt.Errorf("cannot update a temporary file: %w", err))
	}
}

func (f *file) close() {
	if f == nil {
		return
	}
	_ = f.Close() // nothing in it is needed
	if f.named {
		_ = os.Remove(f.Name())
	}
}

var onFailure atomic.Pointer[func(error)]

// OnFailure has warn told of the first list that cannot write its file, and so goes on in memory.
func OnFailure(warn func(error)) { onFailure.Store(&warn) }

func reportFailure(err error) {
	if warn := onFailure.Swap(nil); warn != nil {
		(*warn)(err)
	}
}
