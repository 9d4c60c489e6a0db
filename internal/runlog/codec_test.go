package runlog_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"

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
		case kinds.Kind:
			value.Set(reflect.ValueOf(rapid.SampledFrom(kinds.All[:]).Draw(t, field.Name)))
		default:
			value.SetString(text.Draw(t, field.Name))
		}
	}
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
		e := anyEvent(t, rapid.StringMatching(`[a-z/<&> ~]{0,8}`))
		e.Type = runlog.TypeUser
		text, ok := runlog.AppendEvent(nil, &e)
		require.True(t, ok)
		require.Equal(t, string(standardEncoding(t, e)), string(text))

		var want runlog.Event
		require.NoError(t, json.Unmarshal(text, &want))
		got, ok := runlog.DecodeFast(text)
		require.True(t, ok, "%s", text)
		require.Equal(t, want, got)
	})
}

func TestAnyEventIsWrittenAsEncodingJSONWould(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		e := anyEvent(t, rapid.OneOf(rapid.String(), rapid.Just("/a"), rapid.Just("\xff")))
		var log bytes.Buffer
		w := runlog.NewWriter(&log, runlog.Header{}, nil)
		w.Record(e)
		require.NoError(t, w.Close(runlog.End{}))
		require.Equal(t, string(standardEncoding(t, e)), string(bytes.SplitAfter(log.Bytes(), []byte("\n"))[1]))
	})
}

func FuzzTheFastDecoderAgreesWithEncodingJSON(f *testing.F) {
	f.Add(standardEncoding(f, runlog.Event{
		Type: runlog.TypeUser, Client: "c", URL: "/", Start: 2e15 + 1, Elapsed: 1500, Outcome: runlog.Fetched,
		Lag: new(runlog.Millis(7)), Bytes: 10, Subresource: true,
		Status: 200, Hints: []string{"/a", "/b"}, Request: 3, Visit: runlog.Visit{VisitNumber: 1, VisitPages: 2},
		Bystander: true,
	}))
	for _, member := range []string{
		`"bytes":01`, `"bytes":-1`, `"bytes":1.0`, `"start_ms":1.`, `"start_ms":1e3`, `"url":"\u0041"`, `"hints":[]`,
		`"hints":["a",]`, `"size":99999999999999999999`,
	} {
		f.Add([]byte(`{"type":"user",` + member + "}\n"))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if got, ok := runlog.DecodeFast(text); ok {
			var want runlog.Event
			require.NoError(t, json.Unmarshal(text, &want))
			require.Equal(t, want, got)
		}
	})
}
