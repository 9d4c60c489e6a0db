package cli

import (
	"slices"

	"github.com/spf13/cobra"
)

// MainOfAll is Main for one program that has the others as commands.
func MainOfAll(args []string) int {
	others := []Program{Surrogate, Proxy, Client, Resultsgen, Chgtime}
	// Each keeps its own name in messages, by which `run` knows their errors.
	if i := slices.IndexFunc(others, func(p Program) bool { return len(args) > 0 && p(&App{}).Name() == args[0] }); i >= 0 {
		return run(others[i], args[1:])
	}
	return run(func(app *App) *cobra.Command {
		app.allInOne = true
		root := Prefetchlab(app)
		for _, other := range others {
			root.AddCommand(other(app))
		}
		app.pace = defaultGCPercent // which resultsgen has changed
		return root
	}, args)
}
