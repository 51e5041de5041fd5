// Prints the YAML documents of standard input as one JSON array.
const fs = require("fs");
const yaml = require("yaml");

// Kubernetes and Compose read YAML 1.1, in which a bare `no` is not a string.
const documents = yaml.parseAllDocuments(fs.readFileSync(0, "utf8"), { version: "1.1" });
for (const document of documents) {
  if (document.errors.length > 0) throw document.errors[0];
}
console.log(JSON.stringify(documents.map((document) => document.toJS())));
