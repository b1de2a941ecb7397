web: node dist/cli.cjs start --host 0.0.0.0
