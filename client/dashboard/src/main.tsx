import { render } from "preact";
import { App } from "./App";
import { startTheme } from "./state/theme";

startTheme();
render(<App />, document.getElementById("app") as HTMLElement);
