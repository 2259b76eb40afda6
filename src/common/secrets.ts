// The stack frames of modules are file: URLs, which have no host and may hold an "@".
const URL_AFTER_SCHEME = /:\/\/(?!\/)\S+/g;
// A password may hold any character, so all up to the last "@" goes.
const CREDENTIALS = /^:\/\/.*@/;
const QUERY = /\?[^"]*/;

/** Hides the user, password and query of each URL in a message, since a signature or a token may be among them. */
export function withoutUrlSecrets(text: string): string {
  return text.replace(URL_AFTER_SCHEME, (url) => {
    // With an "@" after a "?", there is no telling a password's "?" from a query's "@".
    if (url.lastIndexOf("@") > url.indexOf("?") && url.includes("?")) return "://***";
    return url.replace(CREDENTIALS, "://***@").replace(QUERY, "?***");
  });
}
