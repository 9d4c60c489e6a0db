package cli

import (
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// completeValues registers shell completions for the values of the flags of root and all its subcommands.
func completeValues(root *cobra.Command) {
	var keys, names []string
	for _, entry := range conf.Default().Entries() {
		keys = append(keys, entry.Section+"."+entry.Key+"=")
	}
	for _, spec := range hintsapi.Registered() {
		names = append(names, spec.Name)
	}
	const noFiles = cobra.ShellCompDirectiveNoFileComp
	settings := cobra.FixedCompletions(keys, noFiles|cobra.ShellCompDirectiveNoSpace)
	predictors := cobra.FixedCompletions(names, noFiles)
	registerCompletions(root, map[string]cobra.CompletionFunc{
		"set": settings, "vary": settings, "predictor": predictors, "predictors": predictors,
		"log-level": cobra.FixedCompletions([]string{"error", "warn", "info", "debug"}, noFiles),
	})
}

func registerCompletions(cmd *cobra.Command, completions map[string]cobra.CompletionFunc) {
	for flag, completion := range completions {
		_ = cmd.RegisterFlagCompletionFunc(flag, completion) // not every command has every flag
	}
	for _, sub := range cmd.Commands() {
		registerCompletions(sub, completions)
	}
}
