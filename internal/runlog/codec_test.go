package runlog_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// anyEvent fills each field by its type, so that one added to Event and not to the codec fails here.
func anyEvent(t *rapid.T, text *rapid.Generator[string]) (e runlog.Event) {
	numbers := rapid.OneOf(rapid.Int64Range(0, 1e6), rapid.Int64Range(0, 1e9-1))
	times := rapid.OneOf(numbers, rapid.Int64Range(0, 1e17),
		rapid.Map(numbers, func(n int64) int64 { return n * 1000 }))
	for _, field := range reflect.VisibleFields(reflect.TypeOf(e)) {
		if field.Anonymous || rapid.Bool().Draw(t, "no "+field.Name) {
			continue
		}
		switch value := reflect.ValueOf(&e).Elem().FieldByIndex(field.Index); value.Interface().(type) {
		case runlog.Millis:
			value.SetInt(times.Draw(t, field.Name))
		case *runlog.Millis:
			value.Set(reflect.ValueOf(new(runlog.Millis(times.Draw(t, field.Name)))))
		case int, int64:
			value.SetInt(numbers.Draw(t, field.Name))
		case bool:
			value.SetBool(true)
		case []string:
			value.Set(reflect.ValueOf(rapid.SliceOfN(text, 1, 3).Draw(t, field.Name)))
		case runlog.ID:
			small := rapid.Int32Range(0, 3)
			e.ID = runlog.ID{Request: small.Draw(t, "r") + 1, Hop: small.Draw(t, "h"), Prefetch: small.Draw(t, "p")}
		case []runlog.Prediction:
			for _, score := range []float64{rapid.Float64().Draw(t, "score"), math.NaN()} {
				url, rule := text.Draw(t, "url"), text.Draw(t, "rule")
				p := runlog.Prediction{URL: url, Score: runlog.ScoreOf(score), Withheld: rule}
				e.Predictions = append(e.Predictions, p)
			}
		case kinds.Kind:
			value.Set(reflect.ValueOf(rapid.SampledFrom(kinds.All[:]).Draw(t, field.Name)))
		default:
			value.SetString(text.Draw(t, field.Name))
		}
	}
	return e
}

// recordedBy clears the fields that a role never sets.
func recordedBy(role runlog.Role, e runlog.Event) runlog.Event {
	if role != runlog.RoleSurrogate {
		e.Group, e.FirstByte, e.Delivery = "", nil, ""
	}
	if role == runlog.RoleClient {
		e.Hints, e.ContentType = nil, ""
		return e
	}
	if role == runlog.RoleProxy {
		e.LCP = nil
	}
	e.Lag, e.Visit, e.Request, e.Prefetched, e.OriginWait = nil, runlog.Visit{}, 0, 0, 0
	e.Profile, e.Earlier, e.Redirect, e.Bystander, e.InTraining = "", "", false, false, false
	return e
}

var roles = []runlog.Role{runlog.RoleClient, runlog.RoleProxy, runlog.RoleSurrogate}

// decoded returns what encoding/json reads, without the difference between an empty list and none.
func decoded(t require.TestingT, text []byte) (e runlog.Event) {
	require.NoError(t, json.Unmarshal(text, &e), "%s", text)
	e.Hints, e.Predictions = slices.Concat(e.Hints), slices.Concat(e.Predictions)
	return e
}

func standardEncoding(t require.TestingT, e runlog.Event) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	require.NoError(t, encoder.Encode(e))
	return text.Bytes()
}

func TestPlainEventsTakeTheFastPathAndMatchEncodingJSON(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		role := rapid.SampledFrom(roles).Draw(t, "role")
		e := recordedBy(role, anyEvent(t, rapid.StringMatching(`[a-z/<&> ~]{0,8}`)))
		e.Type = runlog.TypeUser
		text := runlog.AppendEvent(nil, &e, role)
		got, ok := runlog.DecodeFast(text)
		require.True(t, ok, "%s", text)
		require.Equal(t, decoded(t, text), got)

		e.ID, e.Predictions = runlog.ID{}, nil
		ofFormat1 := standardEncoding(t, e)
		got, ok = runlog.DecodeFast(ofFormat1)
		require.True(t, ok, "%s", ofFormat1)
		require.Equal(t, decoded(t, ofFormat1), got)
	})
}

func TestAnyEventIsWrittenWithTheValuesOfEncodingJSONAndAllTheMembersOfItsRole(t *testing.T) {
	names := func(t require.TestingT, text []byte) []string {
		var members map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(text, &members))
		return slices.Sorted(maps.Keys(members))
	}
	testenv.Property(t, func(t *rapid.T) {
		role := rapid.SampledFrom(roles).Draw(t, "role")
		e := recordedBy(role, anyEvent(t, rapid.OneOf(rapid.String(), rapid.Just("/a"), rapid.Just("\xff"))))
		text := runlog.AppendEvent(nil, &e, role)
		require.Equal(t, decoded(t, standardEncoding(t, e)), decoded(t, text))
		require.Equal(t, names(t, runlog.AppendEvent(nil, &runlog.Event{}, role)), names(t, text))
	})
}

func TestZeroIsWrittenAndWhatIsUnknownIsNull(t *testing.T) {
	var log bytes.Buffer
	w := runlog.NewWriter(&log, runlog.Header{Role: runlog.RoleClient}, nil)
	w.Record(runlog.Event{Type: runlog.TypeUser, Outcome: runlog.PrefetchHit, Kind: kinds.Navigation})
	w.Record(runlog.Event{Type: runlog.TypePrefetch, Outcome: runlog.Aborted})
	require.NoError(t, w.Close(runlog.End{}))
	lines := strings.Split(log.String(), "\n")
	for i, members := range []string{
		`"simulated":false "warnings":[] "workload":null "met":null "shard_requests":null`,
		`"bytes":0 "size":0 "part":false "prefetched_ms":0 "status":null "in_training":null "predictions":[]`,
		`"bytes":0 "size":null "prefetched_ms":null "request":null "kind":null "id":null`,
		`"interrupted":false "warnings":[] "failure":null`,
	} {
		for member := range strings.FieldsSeq(members) {
			assert.Contains(t, lines[i], member)
		}
	}
}

func FuzzTheFastDecoderAgreesWithEncodingJSON(f *testing.F) {
	for _, role := range roles {
		f.Add(runlog.AppendEvent(nil, &runlog.Event{
			Type: runlog.TypeUser, Client: "c", URL: "/", Start: 2e15 + 1, Elapsed: 1500, Outcome: runlog.Fetched,
			Lag: new(runlog.Millis(7)), Bytes: 10, Subresource: true, ID: runlog.ID{Request: 3, Hop: 1, Prefetch: 2},
			Status: 200, Hints: []string{"/a", "/b"}, Request: 3, Visit: runlog.Visit{VisitNumber: 1, VisitPages: 2},
			Bystander:   true,
			Predictions: []runlog.Prediction{{URL: "/a", Score: runlog.ScoreOf(0.5)}, {Withheld: "x"}},
		}, role))
	}
	for _, member := range []string{
		`"bytes":01`, `"bytes":-1`, `"bytes":1.0`, `"start_ms":1.`, `"start_ms":1e3`, `"url":"\u0041"`, `"hints":[]`,
		`"hints":["a",]`, `"size":99999999999999999999`, `"id":"r0"`,
		`"predictions":[{"url":"a","score":0x1p2,"withheld":null}]`,
	} {
		f.Add([]byte(`{"type":"user",` + member + "}\n"))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if got, ok := runlog.DecodeFast(text); ok {
			require.Equal(t, decoded(t, text), got)
		}
	})
}
