package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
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
	d := newDaemon(app, cmd, conf.AtSurrogate, "127.0.0.1:8080")
	d.addTLSFlags()
	d.addUpstreamFlag("origin", "the `URL` of the origin, HTTP or HTTPS")
	required(cmd, "origin")
	d.start = func(ctx context.Context, settings conf.Settings) (service, error) {
		return surrogate.New(ctx, surrogate.Config{
			Origin: d.upstream, Settings: settings, Train: d.train, Future: d.future, State: d.state,
			Log: d.runLog.out, Name: d.name, Diagnostics: app.log,
		})
	}
	return cmd
}
