// Builds what `npm pack` puts in the tarball.
import { execSync } from "node:child_process";
import { copyFileSync, readFileSync, rmSync } from "node:fs";

rmSync("dist", { recursive: true, force: true });
copyFileSync("../../LICENSE", "LICENSE");
// npm takes the compiler from the checkout's node_modules, or fetches it if there are none.
const { typescript } = JSON.parse(readFileSync("../../package.json", "utf8")).devDependencies;
execSync(`npm exec --yes --package typescript@${typescript} -- tsc`, { stdio: "inherit" });
