package container

import (
	"encoding/binary"
	"slices"
)

// Packer turns values into bytes, or those bytes back into the values, by the same calls in the same order. One
// function thus says both how a thing is packed and how it is unpacked. The bytes are not for another process.
type Packer struct {
	// Bytes are what has been packed, or what is left to unpack.
	Bytes     []byte
	Unpacking bool
}

// PackInt packs or unpacks an integer.
func PackInt[N ~int | ~int64](p *Packer, n *N) {
	if !p.Unpacking {
		p.Bytes = binary.AppendVarint(p.Bytes, int64(*n))
		return
	}
	value, length := binary.Varint(p.Bytes)
	*n, p.Bytes = N(value), p.Bytes[length:]
}

// PackText packs or unpacks a string.
func PackText[S ~string](p *Packer, text *S) {
	length := len(*text)
	PackInt(p, &length)
	if p.Unpacking {
		*text, p.Bytes = S(p.Bytes[:length]), p.Bytes[length:]
	} else {
		p.Bytes = append(p.Bytes, *text...)
	}
}

// PackBools packs or unpacks up to eight flags.
func PackBools(p *Packer, flags ...*bool) {
	if !p.Unpacking {
		p.Bytes = append(p.Bytes, 0)
	}
	for i, flag := range flags {
		if p.Unpacking {
			*flag = p.Bytes[0]>>i&1 == 1
		} else if *flag {
			p.Bytes[len(p.Bytes)-1] |= 1 << i
		}
	}
	if p.Unpacking {
		p.Bytes = p.Bytes[1:]
	}
}

// PackList packs a list, or unpacks it into a new one.
func PackList[E any](p *Packer, list *[]E, pack func(*Packer, *E)) {
	length := len(*list)
	PackInt(p, &length)
	if p.Unpacking {
		*list = slices.Grow([]E(nil), length)[:length]
	}
	for i := range *list {
		pack(p, &(*list)[i])
	}
}

// PackMap packs a map, or adds to it what it unpacks.
func PackMap[V any](p *Packer, m map[string]V, pack func(*Packer, *V)) {
	length := len(m)
	PackInt(p, &length)
	var key string
	var value, zero V
	if !p.Unpacking {
		for key, value = range m {
			PackText(p, &key)
			pack(p, &value)
		}
		return
	}
	for range length {
		value = zero
		PackText(p, &key)
		pack(p, &value)
		m[key] = value
	}
}

// PackSet is PackMap for a set.
func PackSet(p *Packer, set map[string]bool) {
	PackMap(p, set, func(p *Packer, has *bool) { PackBools(p, has) })
}
