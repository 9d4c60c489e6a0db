package compat

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// leaf is a scalar, or an empty list or object, in a JSON document.
type leaf struct {
	// path says where it is, as in hops[0].bytes. field is the same without indexes: hops[].bytes.
	path, field string
	value       string
}

// leavesOf flattens a JSON document, in the order of its sorted names.
func leavesOf(t *testing.T, document []byte) []leaf {
	t.Helper()
	var value any
	require.NoError(t, json.Unmarshal(document, &value), "%.200s", document)
	return flatten("", "", value)
}

func flatten(path, field string, value any) (leaves []leaf) {
	switch value := value.(type) {
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			leaves = append(leaves, flatten(path+"."+name, field+"."+name, value[name])...)
		}
	case []any:
		for i, element := range value {
			leaves = append(leaves, flatten(fmt.Sprintf("%s[%d]", path, i), field+"[]", element)...)
		}
	}
	if len(leaves) > 0 {
		return leaves
	}
	return []leaf{{strings.TrimPrefix(path, "."), strings.TrimPrefix(field, "."), formatValue(value)}}
}

// formatValue keeps twelve digits of a number. That is every digit of a count, but leaves out the last
// bits of a ratio, which may depend on the processor.
func formatValue(value any) string {
	switch value := value.(type) {
	case nil:
		return "null"
	case float64:
		return strconv.FormatFloat(value, 'g', 12, 64)
	case string:
		return strconv.Quote(value)
	}
	return fmt.Sprint(value)
}
