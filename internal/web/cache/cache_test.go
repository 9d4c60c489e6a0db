package cache_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

var noon = time.Date(2024, time.January, 11, 12, 0, 0, 0, time.UTC)

const (
	minute      = "Cache-Control: max-age=60"
	tenHoursOld = "Last-Modified: Thu, 11 Jan 2024 02:00:00 GMT"
	never       = -1
	// alphanumerics are more header names than a response may vary by.
	alphanumerics = "abcdefghijklmnopqrstuvwxyz0123456789"
)

func get(headers ...string) *cache.Request {
	return cache.NewRequest("http://site.test/", http.MethodGet, testenv.Header(headers...), true)
}

func entry(request *cache.Request, status int, headers ...string) *cache.Entry {
	return cache.NewEntry(request, status, testenv.Header(headers...), noon, noon)
}

func after(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

var lifetimes = []struct {
	request  string
	status   int
	response string
	seconds  int
}{
	{"", 200, minute, 60},
	{"", 599, minute, 60},
	{"", 200, "Cache-Control: max-age=60, s-maxage=5\nExpires: Thu, 11 Jan 2024 13:00:00 GMT", 5},
	{"", 200, "Expires: Thu, 11 Jan 2024 13:00:00 GMT", 3600},
	{"", 200, minute + "\nAge: 45", 15},
	{"", 200, minute + "\nDate: Thu, 11 Jan 2024 11:59:50 GMT", 50},
	{"", 200, tenHoursOld, 3600},
	{"", 404, tenHoursOld, 3600},
	{"", 200, "Last-Modified: Thu, 11 Jan 2001 02:00:00 GMT", 86400},
	{"", 302, tenHoursOld, never},
	{"", 302, tenHoursOld + "\nCache-Control: public", 3600},
	{"", 200, "", never},
	{"", 200, `ETag: "a"`, 0},
	{"", 200, "Cache-Control: max-age=60, no-cache\nETag: \"a\"", 0},
	{"", 200, "Cache-Control: max-age=60, private", never},
	{"", 200, `Cache-Control: max-age=60, private="Set-Cookie"`, never},
	{"", 200, minute + "\nCache-Control: No-Store", never},
	{"", 200, "Cache-Control: max-age=60, no-store, must-understand", 60},
	{"", 599, "Cache-Control: max-age=60, no-store, must-understand", never},
	{"", 200, minute + "\nVary: Accept, *", never},
	{"", 200, minute + "\nSet-Cookie: a=b", 60},
	{"", 200, tenHoursOld + "\nSet-Cookie: a=b", never},
	{"", 200, "Cache-Control: max-age=0, must-revalidate\nETag: \"a\"\nSet-Cookie: a=b", never},
	{"", 200, "Cache-Control: no-cache\nExpires: 0\nETag: \"a\"\nSet-Cookie: a=b", never},
	{"", 200, minute + "\nVary: " + strings.Repeat("Accept,", 99), 60},
	{"", 200, minute + "\nVary: " + strings.Join(strings.Split(alphanumerics, ""), ","), never},
	{"Range: bytes=0-1", 206, minute, never},
	{`If-None-Match: "a"`, 304, minute, never},
	{"Cache-Control: no-store", 200, minute, never},
	{"Authorization: x", 200, minute, never},
	{"Authorization: x", 200, minute + ", public", 60},
	{"Authorization: x", 200, "Cache-Control: s-maxage=5", 5},
	{"", 200, "Cache-Control: no-store\nCDN-Cache-Control: max-age=5", 5},
	{"", 200, minute + "\nCDN-Cache-Control: private", never},
	{"", 200, minute + "\nCDN-Cache-Control: max-age=5, &", 60},
	{"", 200, minute + "\nCDN-Cache-Control: max-age=\"5\"", 60},
}

func TestWhatIsStoredAndForHowLong(t *testing.T) {
	for _, c := range lifetimes {
		e := entry(get(c.request), c.status, c.response)
		if c.seconds == never {
			assert.Nil(t, e, c)
		} else if assert.NotNil(t, e, c) {
			assert.Equal(t, c.seconds > 0, e.Satisfies(get(), after(max(c.seconds-1, 0))), c)
			assert.False(t, e.Satisfies(get(), after(c.seconds)), c)
		}
	}
	forward := cache.NewRequest("http://site.test/", http.MethodGet, nil, false)
	assert.Nil(t, entry(forward, 200, "Cache-Control: private\nCDN-Cache-Control: max-age=60"),
		"a forward proxy is not the site's CDN")
	assert.False(t, entry(forward, 200, minute).Matches(get()), "so what it stored is not for the gateway")
}

func TestTheTimeInTransitCountsAsAge(t *testing.T) {
	e := cache.NewEntry(get(), 200, testenv.Header(minute, "Age: 10"), noon, after(5))
	assert.Equal(t, "18", e.Reply(get(), after(8)).Header.Get("Age"))
}

func TestARequestsOwnLimits(t *testing.T) {
	for _, c := range []struct {
		directives, response string
		age                  int
		want                 bool
	}{
		{"no-cache", minute, 0, false},
		{"max-age=0", minute, 0, false},
		{"max-age=10", minute, 10, true},
		{"max-age=10", minute, 11, false},
		{"min-fresh=30", minute, 31, false},
		{"max-stale=10", minute, 69, true},
		{"max-stale=10", minute, 71, false},
		{"max-stale", minute, 9999, true},
		{"max-stale", minute + ", must-revalidate", 61, false},
	} {
		request := get("Cache-Control: " + c.directives)
		assert.Equal(t, c.want, entry(get(), 200, c.response).Satisfies(request, after(c.age)), c)
	}
}

func TestStaleIfError(t *testing.T) {
	for _, c := range []struct {
		response    string
		age, status int
		want        bool
	}{
		{minute, 3600, 0, true},
		{minute, 3661, 0, false},
		{minute, 61, 503, false},
		{minute + ", stale-if-error=10", 69, 503, true},
		{minute + ", stale-if-error=10", 69, 404, false},
		{minute + ", stale-if-error=10", 71, 0, false},
		{minute + ", must-revalidate", 61, 0, false},
		{minute + ", proxy-revalidate", 61, 0, false},
		{"Cache-Control: s-maxage=60", 61, 0, false},
		{"Cache-Control: max-age=0\nETag: \"a\"", 1, 0, false},
	} {
		assert.Equal(t, c.want, entry(get(), 200, c.response).UsableOnError(get(), after(c.age), c.status), c)
	}
}

func TestVary(t *testing.T) {
	e := entry(get("Accept-Encoding: gzip, br", "X-A: 1"), 200, minute, "Vary: accept-encoding", "Vary: X-A, X-B")
	for request, want := range map[string]bool{
		"Accept-Encoding: GZIP,br\nX-A: 1\nX-C: 1":           true,
		"Accept-Encoding: gzip\nAccept-Encoding: br\nX-A: 1": true,
		"Accept-Encoding: gzip\nX-A: 1":                      false,
		"Accept-Encoding: gzip, br":                          false,
		"Accept-Encoding: gzip, br\nX-A: 1\nX-B:":            false,
	} {
		assert.Equal(t, want, e.Matches(get(request)), request)
	}
	assert.False(t, entry(get(), 200, minute).Matches(get("Authorization: x")))
	assert.True(t, entry(get(), 200, minute+", public").Matches(get("Authorization: x")))
	assert.False(t, entry(get(), 200, minute).Matches(get(`If-Match: "a"`)))
}

func TestWhichHeadersAreKept(t *testing.T) {
	const control = `Cache-Control: max-age=60, no-cache="X-Mine"`
	e := entry(get(), 200, control, "X-Mine: 1", "Connection: X-Hop", "X-Hop: 1", "Proxy-Authenticate: x", "X-Kept: 1")
	assert.Equal(t, testenv.Header(control, "X-Kept: 1", "Age: 0", "Content-Length: 0"), e.Reply(get(), noon).Header)
}

func TestA304UpdatesHeadersButNotWhatDescribesTheBytes(t *testing.T) {
	old := entry(get(), 200, minute, `ETag: "a"`, tenHoursOld,
		"X-Old: 1", "X-Both: 1", "Age: 50", "Set-Cookie: first", "Vary: A, B")
	old.Body, old.Size = []byte("body"), 4
	want := testenv.Header(`If-None-Match: "a"`, "If-Modified-Since: Thu, 11 Jan 2024 02:00:00 GMT", "X: 1")
	assert.Equal(t, want, old.RevalidationHeader(get(`If-None-Match: "b"`, "X: 1")))

	header := testenv.Header(`ETag: W/"a"`, "X-Both: 2", "Content-Length: 9", "Content-Encoding: gzip", "Vary: C, A")
	updated, storable := old.Freshen(get(), header, after(100), after(100))
	require.True(t, storable)
	want = testenv.Header(minute, `ETag: W/"a"`, tenHoursOld,
		"X-Old: 1", "X-Both: 2", "Age: 1", "Content-Length: 4", "Vary: A, B, C")
	assert.Equal(t, want, updated.Reply(get(), after(101)).Header)

	_, storable = old.Freshen(get(), testenv.Header("Cache-Control: private"), noon, noon)
	assert.False(t, storable)
	updated, _ = old.Freshen(get(), testenv.Header(`ETag: "b"`), noon, noon)
	assert.Nil(t, updated, "the stored body is not that version")
}

var replies = map[string]string{
	`If-None-Match: "x,y", W/"a"`: "304 0+0 ",
	`If-None-Match: *`:            "304 0+0 ",
	"If-None-Match: \"b\"\nIf-Modified-Since: Thu, 11 Jan 2024 02:00:00 GMT": "200 0+10 ",
	"If-Modified-Since: Thu, 11 Jan 2024 02:00:00 GMT":                       "304 0+0 ",
	"If-Modified-Since: Thu, 11 Jan 2024 01:59:59 GMT":                       "200 0+10 ",
	"Range: bytes=2-4":                    "206 2+3 bytes 2-4/10",
	"Range: bytes=7-":                     "206 7+3 bytes 7-9/10",
	"Range: bytes=7-99":                   "206 7+3 bytes 7-9/10",
	"Range: bytes=-4":                     "206 6+4 bytes 6-9/10",
	"Range: bytes=-99":                    "206 0+10 bytes 0-9/10",
	"Range: bytes=10-":                    "416 0+0 bytes */10",
	"Range: bytes=-0":                     "416 0+0 bytes */10",
	"Range: bytes=4-2":                    "200 0+10 ",
	"Range: bytes=0-1,4-5":                "200 0+10 ",
	"Range: lines=0-1":                    "200 0+10 ",
	"Range: bytes=0-1\nIf-Range: \"a\"":   "206 0+2 bytes 0-1/10",
	"Range: bytes=0-1\nIf-Range: \"b\"":   "200 0+10 ",
	"Range: bytes=0-1\nIf-Range: W/\"a\"": "200 0+10 ",
	"Range: bytes=0-1\nIf-Range: Thu, 11 Jan 2024 02:00:00 GMT": "206 0+2 bytes 0-1/10",
	"Range: bytes=0-1\nIf-Range: Thu, 11 Jan 2024 03:00:00 GMT": "200 0+10 ",
}

func TestConditionsAndRanges(t *testing.T) {
	e := entry(get(), 200, minute, `ETag: "a"`, tenHoursOld, "Date: Thu, 11 Jan 2024 12:00:00 GMT")
	e.Size = 10
	for request, want := range replies {
		r := e.Reply(get(request), noon)
		got := fmt.Sprintf("%d %d+%d %s", r.Status, r.Offset, r.Length, r.Header.Get("Content-Range"))
		assert.Equal(t, want, got, request)
	}
}

func FuzzEntry(f *testing.F) {
	for request := range replies {
		f.Add(request, minute, uint16(10))
	}
	for _, c := range lifetimes {
		f.Add(c.request, c.response, uint16(0))
	}
	f.Fuzz(func(t *testing.T, request, response string, size uint16) {
		e := entry(get(request), 200, response)
		if e == nil {
			return
		}
		e.Size = int64(size)
		r := e.Reply(get(request), noon)
		require.True(t, r.Offset >= 0 && r.Length >= 0 && r.Offset+r.Length <= e.Size, "%+v", r)
		require.False(t, e.Fresh(noon.AddDate(100, 0, 0)))
	})
}

func TestTheStoreKeepsToItsCapacityAndEvictsTheLeastRecentlyUsed(t *testing.T) {
	const capacity = 20_000
	testenv.Property(t, func(r *rapid.T) {
		store := cache.NewStore(capacity)
		var lru []*cache.Request
		for i := range rapid.IntRange(1, 60).Draw(r, "steps") {
			at := rapid.IntRange(-10, 10).Draw(r, "touch")
			if at >= 0 && at < len(lru) && store.Find(lru[at]) != nil {
				touched := lru[at]
				store.Touch(store.Find(touched))
				lru = append(slices.Delete(lru, at, at+1), touched)
				continue
			}
			header := testenv.Header(fmt.Sprint("X: ", i))
			request := cache.NewRequest(fmt.Sprint("/", i%7), http.MethodGet, header, true)
			e := entry(request, 200, minute, "Vary: X")
			e.Size = rapid.Int64Range(0, capacity+1000).Draw(r, "size")
			if store.Put(request, e) {
				lru = append(lru, request)
				require.Same(r, e, store.Find(request))
			}
			var bodies int64
			for _, request := range lru {
				if stored := store.Find(request); stored != nil {
					bodies += stored.Size + 1
				} else {
					require.Zero(r, bodies, "an older entry outlived this one")
				}
			}
			require.LessOrEqual(r, bodies, int64(capacity))
		}
	})
}

func TestOneURLHasOnlySoManyVariants(t *testing.T) {
	store := cache.NewStore(0)
	user := func(n int) *cache.Request { return get(fmt.Sprint("Cookie: ", n)) }
	for n := range 33 {
		store.Put(user(n), entry(user(n), 200, minute, "Vary: Cookie"))
	}
	assert.Nil(t, store.Find(user(0)))
	assert.NotNil(t, store.Find(user(1)))
	store.Invalidate(user(0).Key)
	assert.False(t, store.Has(user(0).Key))
}

func TestASlowOldResponseDoesNotReplaceANewerOne(t *testing.T) {
	store := cache.NewStore(0)
	newer := cache.NewEntry(get(), 200, testenv.Header(minute), after(1), after(2))
	store.Put(get(), newer)
	store.Put(get(), cache.NewEntry(get(), 200, testenv.Header(minute), noon, after(3)))
	assert.Same(t, newer, store.Find(get()))
}
