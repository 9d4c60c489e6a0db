package spill

import (
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

type item struct {
	key    uint64
	serial int32
}

func keyOf(i *item) uint64 { return i.key }

func byKey(a, b item) int { return cmp.Compare(a.key, b.key) }

func contents(l *List[item]) []item {
	all := []item{}
	for i := range l.All {
		all = append(all, *i)
	}
	return all
}

func TestAListActsAsASliceWhateverItsLimit(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		l, want := List[item]{Limit: rapid.IntRange(1, 900).Draw(t, "limit")}, []item{}
		defer l.Close()
		keys := rapid.OneOf(rapid.Uint64Max(3), rapid.Uint64())
		for _, batch := range rapid.SliceOfN(rapid.SliceOf(keys), 0, 6).Draw(t, "batches") {
			before := len(want)
			for _, key := range batch {
				want = append(want, item{key, int32(len(want))})
			}
			if len(batch)%2 == 0 {
				l.Grow(len(batch))
				l.AppendAll(want[before:])
				continue
			}
			for _, i := range want[before:] {
				l.Append(i)
			}
		}
		require.Equal(t, want, contents(&l))

		to := rapid.IntRange(0, len(want)).Draw(t, "to")
		from := rapid.IntRange(0, to).Draw(t, "from")
		l.Update(from, to, func(i *item) { i.key /= 2 })
		cursor := l.Cursor(from, to)
		for i := from; i < to; i++ {
			want[i].key /= 2
			require.Equal(t, [2]item{want[i], want[i]}, [2]item{l.At(i), *cursor.Peek()})
			cursor.Skip()
		}
		require.Nil(t, cursor.Peek())

		if rapid.Bool().Draw(t, "by key") {
			l.Sort(keyOf)
		} else {
			l.SortFunc(func(a, b *item) int { return byKey(*a, *b) })
		}
		slices.SortStableFunc(want, byKey)
		require.Equal(t, want, contents(&l))

		l.UpdateGroups(keyOf, slices.Reverse)
		for group := range l.Groups(keyOf) {
			slices.Reverse(want[:len(group)])
			require.Equal(t, want[:len(group)], group)
			want = want[len(group):]
			require.True(t, len(want) == 0 || want[0].key != group[0].key, "a group is whole")
		}
		require.Empty(t, want)
	})
}

func TestKeysFarOutOfOrderAreSortedStably(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, mask := range []uint64{0xff, 0xffff << 20, 1<<63 | 1, 1<<64 - 1} {
		l, want := List[item]{Limit: 20_000}, []item{}
		for i := range int32(3000) {
			want = append(want, item{random.Uint64() & mask, i})
		}
		l.AppendAll(want)
		l.Sort(keyOf)
		slices.SortStableFunc(want, byKey)
		assert.True(t, slices.Equal(want, contents(&l)), "mask %x", mask)
		l.Close()
	}
}

func TestALongListKeepsLittleInMemoryAndNoNamedFile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	l := List[item]{Limit: 1600}
	defer l.Close()
	l.AppendAll(make([]item, 1000))
	assert.LessOrEqual(t, cap(l.tail), 100)
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestWithNoRoomForAFileNothingIsLostAndOneWarningIsGiven(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	var warnings []error
	OnFailure(func(err error) { warnings = append(warnings, err) })
	for range 2 {
		l, want := List[item]{Limit: 64}, []item{}
		for i := range uint64(100) {
			l.Append(item{key: 99 - i})
			want = append(want, item{key: i})
		}
		l.Sort(keyOf)
		assert.Equal(t, want, contents(&l))
	}
	require.Len(t, warnings, 1)
	assert.ErrorContains(t, warnings[0], "missing")
}

func TestAValueWithAPointerIsRefused(t *testing.T) {
	type named struct{ Names [1]string }
	l := List[named]{Limit: 1}
	assert.PanicsWithValue(t, "spill: spill.named holds a pointer", func() { l.AppendAll(make([]named, 2)) })
}
