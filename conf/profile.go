package conf

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Profile is a named link.
type Profile struct {
	Name string
	// Bandwidth is in bytes a second.
	Bandwidth                 int
	ConnectDelay, ServerDelay time.Duration
}

// ProfileShare is one link of a mix, and how much of the mix it is.
type ProfileShare struct {
	Name   string
	Weight float64
}

// Profiles returns the named links. Each splits its delays as the paper's 50 and
// 150 ms do: a round trip to connect, then another and 100 ms at the server.
func Profiles() []Profile {
	link := func(name string, kilobits float64, roundTrip time.Duration) Profile {
		return Profile{name, int(kilobits * 125), roundTrip * time.Millisecond, (roundTrip + 100) * time.Millisecond}
	}
	return []Profile{
		link("modem", 56.6, 150), link("dsl", 1500, 50), link("cable", 5000, 30),
		link("3g", 1600, 300), link("4g", 9000, 100), link("fibre", 100_000, 5),
	}
}

// profileMix reads "4g", or a mix such as "4g:70 dsl:30".
type profileMix struct{ field *[]ProfileShare }

func (v profileMix) set(text string) error {
	var names []string
	for _, profile := range Profiles() {
		names = append(names, profile.Name)
	}
	var mix []ProfileShare
	for _, item := range splitList(strings.ToLower(text)) {
		name, weightText, weighted := strings.Cut(item, ":")
		share := ProfileShare{Name: name, Weight: 1}
		var err error
		if weighted {
			share.Weight, err = hintsapi.Option[float64]{Check: hintsapi.Between(1e-6, 1e9)}.Parse(weightText)
		}
		if err != nil || !slices.Contains(names, name) {
			return fmt.Errorf(`want one of %s, or a mix with weights, such as "4g:70 dsl:30"`, strings.Join(names, ", "))
		}
		mix = append(mix, share)
	}
	*v.field = mix
	return nil
}

func (v profileMix) literal() string {
	var items []string
	for _, share := range *v.field {
		if share.Weight != 1 {
			share.Name += ":" + strconv.FormatFloat(share.Weight, 'f', -1, 64)
		}
		items = append(items, share.Name)
	}
	return quote(strings.Join(items, " "))
}
