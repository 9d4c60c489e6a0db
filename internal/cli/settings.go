package cli

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/diag"
)

// settingsFlags are --config, --set and, where one is hosted, --predictor.
type settingsFlags struct {
	file        string
	assignments []string
	predictor   string
}

func addSettingsFlags(cmd *cobra.Command) *settingsFlags {
	f := &settingsFlags{}
	cmd.Flags().StringVar(&f.file, "config", "", "read settings from the TOML `FILE`")
	cmd.Flags().StringArrayVar(&f.assignments, "set", nil, "change one setting, as `section.Key=value`; repeatable")
	return f
}

func addPredictorFlags(cmd *cobra.Command) *settingsFlags {
	f := addSettingsFlags(cmd)
	cmd.Flags().StringVar(&f.predictor, "predictor", "", "use the predictor `NAME` in place of the settings' own")
	return f
}

// load applies the file, then the flags.
func (f *settingsFlags) load(s conf.Settings) (conf.Settings, error) {
	if f.file != "" {
		if err := s.Load(f.file); errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			return s, err
		} else if err != nil {
			return s, diag.Usage(err)
		}
	}
	assignments := f.assignments
	if f.predictor != "" {
		assignments = append(assignments, "surrogate.predictor.Name="+f.predictor)
	}
	if err := s.Set(assignments...); err != nil {
		return s, diag.Usage(err)
	}
	// The predictor may be built into another program only, which then checks it.
	if _, known := hintsapi.Lookup(s.Surrogate.Predictor.Name); known {
		_, err := s.Surrogate.Predictor.Resolve()
		return s, diag.Usage(err)
	}
	return s, nil
}

// loadResolved is load for a program that must know the predictor.
func (f *settingsFlags) loadResolved() (conf.Settings, error) {
	s, err := f.load(conf.Default())
	if err != nil {
		return s, err
	}
	s.Surrogate.Predictor, err = s.Surrogate.Predictor.Resolve()
	return s, diag.Usage(err)
}

func settingsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "settings",
		Short: "Print every setting as a commented file",
		Example: `  prefetchlab settings > experiment.toml
  prefetchlab settings --config experiment.toml --set client.Connections=6`,
		Args: noArguments,
	}
	flags := addPredictorFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		settings, err := flags.loadResolved()
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), settings.TOML())
		return err
	}
	return cmd
}
