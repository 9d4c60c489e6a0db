package textfile

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

const (
	maxMembers = 100_000
	// maxPipedZip bounds the temporary copy that a zip archive needs if it is no plain file: its index is at its end.
	maxPipedZip = 1 << 30
	zipMagic    = "PK\x03\x04"
)

// EachMember calls each with the text of every file in the tar or zip archive at path, except hidden
// and empty ones. If path is no archive, it calls each once, with no name. The limits on
// decompression apply to all members together. What OpenRaw reads of the file goes to rawCopy.
func EachMember(path string, rawCopy io.Writer, each func(name string, text io.Reader) error) error {
	file, err := OpenRaw(path)
	if err != nil {
		return err
	}
	defer file.Close()
	a := archive{packed: &countingReader{Reader: io.TeeReader(file, rawCopy)}, each: each}
	r, start, err := unpack(a.packed)
	switch {
	case err != nil:
		return err
	case isTar(start):
		err = a.readTar(r)
	case bytes.HasPrefix(start, []byte(zipMagic)):
		err = a.readZip(path, r)
	default:
		text, err := toUTF8(r, start)
		if err != nil {
			return err
		}
		return each("", text)
	}
	if err == nil && a.members == 0 {
		return errors.New("the archive has no files, other than hidden or empty ones")
	}
	return err
}

func isTar(start []byte) bool {
	const magicAt = 257
	magic := string(start[min(magicAt, len(start)):min(magicAt+6, len(start))])
	return (magic == "ustar\x00" || magic == "ustar ") && bytes.IndexByte(start[:magicAt], 0) >= 0
}

// archive is the state of reading one.
type archive struct {
	packed  *countingReader
	each    func(name string, text io.Reader) error
	members int
	// stored and text count the bytes of all members, before and after their own compression is removed.
	stored, text int64
}

// readTar also reads archives that were joined end to end.
func (a *archive) readTar(r *bufio.Reader) error {
	for members := tar.NewReader(r); ; {
		header, err := members.Next()
		switch {
		case errors.Is(err, io.EOF):
			// Reading to the end also checks a compressed archive's checksum.
			if err := skipZeros(r, MaxLine); err != nil {
				return endOfTar(err)
			}
			if start, _ := r.Peek(peekSize); !isTar(start) {
				return errors.New("other data follows the end of the tar archive")
			}
			members = tar.NewReader(r)
		case err != nil && !errors.Is(err, tar.ErrInsecurePath): // nothing is written to a member's path
			return endOfTar(err)
		case header.FileInfo().Mode().IsRegular() && header.Size > 0 && !isJunk(header.Name):
			stored := &countingReader{Reader: members}
			if err := a.readMember(header.Name, stored); err != nil || errors.Is(stored.err, io.ErrUnexpectedEOF) {
				return err // the member's reader has reported a cut
			}
		}
	}
}

func endOfTar(err error) error {
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		return ErrTruncated
	}
	return err
}

func (a *archive) readZip(path string, r io.Reader) error {
	if path != Stdin && startsAsZip(path) {
		if _, err := io.Copy(io.Discard, r); err != nil { // which measures and copies the file
			return err
		}
		return a.readZipFile(path)
	}
	temporary, err := os.CreateTemp("", "prefetchlab-*.zip")
	if err != nil {
		return err
	}
	defer os.Remove(temporary.Name())
	size, err := io.Copy(temporary, io.LimitReader(r, maxPipedZip+1))
	if err := cmp.Or(err, temporary.Close()); err != nil {
		return err
	}
	if size > maxPipedZip {
		return fmt.Errorf("it is a zip archive of more than %d GiB: give it as a plain file", maxPipedZip>>30)
	}
	return a.readZipFile(temporary.Name())
}

// startsAsZip reports whether path is a regular file that is a zip archive as it stands.
func startsAsZip(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(zipMagic))
	_, err = file.ReadAt(start, 0)
	return err == nil && string(start) == zipMagic
}

func (a *archive) readZipFile(path string) error {
	members, err := zip.OpenReader(path)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return fmt.Errorf("it is a zip archive that is damaged or cut short: %w", err)
	}
	defer members.Close()
	isDocument := func(f *zip.File) bool { return f.Name == "[Content_Types].xml" || f.Name == "mimetype" }
	if slices.ContainsFunc(members.File, isDocument) {
		return errors.New("it is a spreadsheet or another document: save it as CSV")
	}
	for _, member := range members.File {
		if member.Mode().IsRegular() && member.UncompressedSize64 > 0 && !isJunk(member.Name) {
			if err := a.readZipMember(member); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *archive) readZipMember(member *zip.File) error {
	const encrypted = 1
	if member.Flags&encrypted != 0 {
		return fmt.Errorf("%s is encrypted: unpack the archive", diag.Printable(member.Name))
	}
	stored, err := member.Open()
	if err != nil {
		return fmt.Errorf("%s: %w: unpack the archive", diag.Printable(member.Name), err)
	}
	defer stored.Close()
	return a.readMember(member.Name, stored)
}

// isJunk reports whether a member is hidden, or is what a desktop adds to an archive.
func isJunk(name string) bool {
	return slices.ContainsFunc(strings.Split(strings.ReplaceAll(name, `\`, "/"), "/"), func(part string) bool {
		hidden := strings.HasPrefix(part, ".") && part != "." && part != ".."
		return hidden || part == "__MACOSX" || part == "Thumbs.db" || part == "desktop.ini"
	})
}

func (a *archive) readMember(name string, stored io.Reader) error {
	a.members++
	if a.members > maxMembers {
		return fmt.Errorf("the archive has more than %d files: unpack it", maxMembers)
	}
	name = diag.Printable(strings.TrimPrefix(name, "./"))
	text, err := Decode(memberReader{stored, &a.stored, a.packed})
	if err == nil {
		err = a.each(name, memberReader{text, &a.text, a.packed})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// memberReader adds what it reads to a total for the archive, and enforces the limits on that.
type memberReader struct {
	io.Reader
	total  *int64
	packed *countingReader
}

func (m memberReader) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	*m.total += int64(n)
	if err := checkUnpacked(*m.total, m.packed.count); err != nil {
		return 0, err
	}
	return n, err
}
