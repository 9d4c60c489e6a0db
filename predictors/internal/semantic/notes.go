package semantic

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// typedLink is a link as the server's half describes it to the browser's.
type typedLink struct {
	kind      linkType
	frequency float64
	position  int
	objects   []string
}

func byPrecedence(a, b typedLink) int {
	return cmp.Or(int(a.kind-b.kind), cmp.Compare(b.frequency, a.frequency), cmp.Compare(a.position, b.position))
}

// appendHints gives each object a note such as "imp_0.25_3".
func (l typedLink) appendHints(hints []hintsapi.Hint) []hintsapi.Hint {
	note := typeNames[l.kind] + "_" + strconv.FormatFloat(l.frequency, 'g', 4, 64) + "_" + strconv.Itoa(l.position)
	for _, url := range l.objects {
		hints = append(hints, hintsapi.Hint{URL: url, Score: l.frequency, Note: note})
	}
	return hints
}

func readNote(note string) (l typedLink, ok bool) {
	fields := strings.Split(note, "_")
	if len(fields) != 3 {
		return l, false
	}
	var frequencyErr, positionErr error
	l.frequency, frequencyErr = strconv.ParseFloat(fields[1], 64)
	l.position, positionErr = strconv.Atoi(fields[2])
	kindErr := l.kind.UnmarshalText([]byte(fields[0]))
	return l, cmp.Or(kindErr, frequencyErr, positionErr) == nil && l.frequency >= 0 && l.frequency <= 1
}

// readOffers returns the links that a server's half has sent, and the hints of anyone else.
func readOffers(offers []hintsapi.Hint) (links []typedLink, others []hintsapi.Hint) {
	byNote := map[string]int{}
	for _, offer := range offers {
		i, known := byNote[offer.Note]
		if !known {
			l, ok := readNote(offer.Note)
			if !ok {
				others = append(others, offer)
				continue
			}
			i = len(links)
			byNote[offer.Note], links = i, append(links, l)
		}
		links[i].objects = append(links[i].objects, offer.URL)
	}
	return links, others
}
