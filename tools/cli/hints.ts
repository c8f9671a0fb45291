/** The library's advice, which names JavaScript options, and what to do about the same trouble from a shell. */
const HINTS: readonly (readonly [RegExp, string])[] = [
  [/set discovery: false/g, 'add --no-discovery'],
  [/set secureOptions\.ca\b/g, 'set YDB_SSL_ROOT_CERTIFICATES_FILE'],
  [/see secureOptions\.cert\b/g, 'set YDB_SSL_CERTIFICATE_FILE and YDB_SSL_PRIVATE_KEY_FILE'],
  [/see secureOptions\.servername/g, 'connect by a name that it lists'],
  [/secureOptions\.ca\b/g, 'YDB_SSL_ROOT_CERTIFICATES'],
  [/secureOptions\.cert\b/g, 'YDB_SSL_CERTIFICATE'],
  [/secureOptions\.key\b/g, 'YDB_SSL_PRIVATE_KEY'],
  [/see the maxMessageBytes option/g, 'read or write less in one row or parameter'],
  [/Use the default or 'scan' mode.*allowTruncated\(\)/g, 'Use --mode query or --mode scan, which have no limit'],
  [/A query in 'scheme' mode takes no parameters.*/g, '--mode scheme takes no --param or --arg'],
  [/; wrap the Date in new \w+\(\) to drop the rest/g, ''],
  [/Send NULL as new Optional.*|Give it one, as in typed\(.*/g, 'Give the parameter a type, as in -p name:Type=value'],
  [/write typed\(['"](.*)['"], .*/g, "write -p 'name:$1=value', or DECLARE its type in the query"],
  [/, or lower maxRequestBytes of bulkUpsert/g, ''],
  [/more memory than decode\.maxBytes allows/g, 'too much memory; select fewer or smaller columns'],
]

export const withFlagHints = (message: string): string =>
  HINTS.reduce((text, [advice, replacement]) => text.replace(advice, replacement), message)
