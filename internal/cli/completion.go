package cli

import (
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// completeValues teaches the shells' completions the values of flags, in cmd and below it.
func completeValues(cmd *cobra.Command) {
	var keys, predictors []string
	for _, entry := range conf.Default().Entries() {
		keys = append(keys, entry.Section+"."+entry.Key+"=")
	}
	for _, spec := range hintsapi.Registered() {
		predictors = append(predictors, spec.Name)
	}
	const word, start = cobra.ShellCompDirectiveNoFileComp, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	completions := map[string]cobra.CompletionFunc{
		"set": cobra.FixedCompletions(keys, start), "vary": cobra.FixedCompletions(keys, start),
		"predictor": cobra.FixedCompletions(predictors, word), "predictors": cobra.FixedCompletions(predictors, word),
		"log-level": cobra.FixedCompletions([]string{"error", "warn", "info", "debug"}, word),
	}
	for commands := []*cobra.Command{cmd}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		for flag, completion := range completions {
			_ = commands[0].RegisterFlagCompletionFunc(flag, completion) // not every command has every flag
		}
	}
}
