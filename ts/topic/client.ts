import { type BaseDriver, coreOf } from '../driver/driver.js'
import type { TX } from '../query/tag.js'
import { type TopicAdmin, topicAdmin } from './admin/admin.js'
import type { AnyReaderOptions, BytesForm, PayloadOf, TopicReaderOptions } from './reader/options.js'
import { TopicReader, type TopicTxReader } from './reader/reader.js'
import type { TopicWriterOptions } from './writer/options.js'
import { TopicWriter } from './writer/writer.js'

/** The topics of one database. */
export interface TopicClient extends TopicAdmin {
  createReader<T = Uint8Array, Form extends BytesForm = never>(
    options: TopicReaderOptions<T, Form>,
  ): TopicReader<PayloadOf<T, Form>>
  createWriter<T = Uint8Array | string>(options: TopicWriterOptions<T>): TopicWriter<T>
  /** The earlier form, with `tx` among the options. */
  createTxReader<T = Uint8Array, Form extends BytesForm = never>(
    options: TopicReaderOptions<T, Form> & { tx: TX },
  ): TopicTxReader<PayloadOf<T, Form>>
  /** A reader whose messages are committed with the transaction. It closes with it. */
  createTxReader<T = Uint8Array, Form extends BytesForm = never>(
    tx: TX,
    options: TopicReaderOptions<T, Form>,
  ): TopicTxReader<PayloadOf<T, Form>>
  /** The earlier form, with `tx` among the options. */
  createTxWriter<T = Uint8Array | string>(options: TopicWriterOptions<T> & { tx: TX }): TopicWriter<T>
  /** A writer whose messages appear when the transaction commits. It closes with it. */
  createTxWriter<T = Uint8Array | string>(tx: TX, options: TopicWriterOptions<T>): TopicWriter<T>
}

/** The same as `new TopicReader(driver, options)`. */
export function createTopicReader<T = Uint8Array, Form extends BytesForm = never>(
  driver: BaseDriver,
  options: TopicReaderOptions<T, Form>,
): TopicReader<PayloadOf<T, Form>> {
  return new TopicReader<unknown>(driver, options) as TopicReader<PayloadOf<T, Form>>
}

/** The same as `new TopicWriter(driver, options)`. */
export function createTopicWriter<T = Uint8Array | string>(
  driver: BaseDriver,
  options: TopicWriterOptions<T>,
): TopicWriter<T> {
  return new TopicWriter(driver, options)
}

/** Without the check a missing `tx` would give a reader or writer outside any transaction. */
function withTx<Options extends { tx?: TX }>(...args: [TX, Options] | [Options]): Options {
  const options = args.length === 2 ? { ...args[1], tx: args[0] } : args[0]
  if (options?.tx) return options
  throw new TypeError('Expected the tx that sql.begin gives to its callback')
}

/** A reader whose messages are committed with the transaction. It closes with it. */
export function createTopicTxReader<T = Uint8Array, Form extends BytesForm = never>(
  tx: TX,
  driver: BaseDriver,
  options: TopicReaderOptions<T, Form>,
): TopicTxReader<PayloadOf<T, Form>>
/** The earlier form, with `tx` among the options. */
export function createTopicTxReader<T = Uint8Array, Form extends BytesForm = never>(
  driver: BaseDriver,
  options: TopicReaderOptions<T, Form> & { tx: TX },
): TopicTxReader<PayloadOf<T, Form>>
export function createTopicTxReader(
  ...args: [TX, BaseDriver, AnyReaderOptions] | [BaseDriver, AnyReaderOptions]
): TopicTxReader<unknown> {
  return args.length === 3
    ? new TopicReader(args[1], withTx(args[0], args[2]))
    : new TopicReader(args[0], withTx(args[1]))
}

/** The earlier form, with `tx` among the options. */
export function createTopicTxWriter<T = Uint8Array | string>(
  driver: BaseDriver,
  options: TopicWriterOptions<T> & { tx: TX },
): TopicWriter<T>
/** A writer whose messages appear when the transaction commits. It closes with it. */
export function createTopicTxWriter<T = Uint8Array | string>(
  tx: TX,
  driver: BaseDriver,
  options: TopicWriterOptions<T>,
): TopicWriter<T>
export function createTopicTxWriter<T>(
  ...args: [TX, BaseDriver, TopicWriterOptions<T>] | [BaseDriver, TopicWriterOptions<T>]
): TopicWriter<T> {
  return args.length === 3
    ? new TopicWriter(args[1], withTx(args[0], args[2]))
    : new TopicWriter(args[0], withTx(args[1]))
}

/** The client for a database's topics. It holds nothing, and needs no closing. */
export function topic(driver: BaseDriver): TopicClient {
  return {
    ...topicAdmin(coreOf(driver)),
    createReader: (options) => createTopicReader(driver, options),
    createWriter: (options) => createTopicWriter(driver, options),
    createTxReader: (...args: [TX, AnyReaderOptions] | [AnyReaderOptions]) =>
      new TopicReader(driver, withTx(...args)) as never,
    createTxWriter: <T>(...args: [TX, TopicWriterOptions<T>] | [TopicWriterOptions<T>]) =>
      new TopicWriter(driver, withTx(...args)),
  }
}
