package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

// Surrogate is the surrogate binary.
func Surrogate(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "surrogate --origin URL",
		Short: "A reverse proxy that adds prefetch hints",
		Long: `A reverse proxy that adds a predictor's hints to the responses of an origin, as
Link headers or speculation rules. SIGHUP reopens its log and its certificate.`,
		Example: `  surrogate --origin http://127.0.0.1:8081 --train access.log
  surrogate --origin http://127.0.0.1:8081 --predictor none --listen 127.0.0.1:8082
  surrogate --origin http://127.0.0.1:8081 --state model.json --admin 127.0.0.1:9090 \
      --listen 0.0.0.0:443 --tls-cert site.pem --tls-key site.key --set surrogate.Emit=both
  surrogate --origin http://127.0.0.1:8081 --log-level debug    # print every header`,
		Args: noArguments,
	}
	var config surrogate.Config
	settings := addPredictorFlags(cmd, conf.AtSurrogate)
	d := newDaemon(app, cmd, "127.0.0.1:8080")
	d.addTLSFlags()
	log := d.addLog("log", "write the run log to `FILE`", isRunLogOf(runlog.RoleSurrogate))
	cmd.Flags().StringVar(&config.Origin, "origin", "", "the `URL` of the origin, HTTP or HTTPS")
	addLearningFlags(cmd, &config.Train, &config.Future, &config.State)
	cmd.Flags().StringVar(&config.Name, "name", "", "call the run `NAME` in the log")
	required(cmd, "origin")

	cmd.RunE = func(*cobra.Command, []string) (err error) {
		if config.Settings, err = settings.loadResolved(conf.AtSurrogate); err != nil {
			return err
		}
		if _, err := netconn.ParseServer(config.Origin); err != nil {
			return diag.Usage(err)
		}
		if err := d.checkFiles(config.State); err != nil {
			return err
		}
		return d.run(config.Settings.Server, func(ctx context.Context) (service, error) {
			config.Log, config.Diagnostics = log.out, app.log
			s, err := surrogate.New(ctx, config)
			log.switchTo = s.SwitchLog
			return s, err
		})
	}
	return cmd
}
