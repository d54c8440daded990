from wayfix.bridge.cli import main

raise SystemExit(main())
