import { exactReplies } from "./exact.js";

/** @type {(options: object) => void} Defined by the script that docs.html loads first. */
const showReference = Reflect.get(window, "SwaggerUIBundle");

showReference({
  url: "/openapi.yaml",
  dom_id: "#reference",
  plugins: [exactReplies],
  deepLinking: true,
  displayOperationId: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null, // The default is another host.
});
