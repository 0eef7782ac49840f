// One process runs every suite that needs Chromium, so they share a build and a browser.
import "./suites/live.js";
import "./suites/input.js";
import "./suites/rules.js";
import "./suites/panels.js";
import "./suites/moderation.js";
import "./suites/accessibility.js";
import "./suites/console.js";
import "./suites/query.js";
import "./suites/wide.js";
import "./suites/origins.js";
import "./suites/apps.js";
import "./suites/docs.js";
