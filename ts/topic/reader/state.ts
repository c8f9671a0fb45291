// The reader's protocol: partition sessions, credit and commits. It has no I/O and no clock.
import { checkStatus } from '../../base/errors.js'
import { Fields } from '../../base/wire/fields.js'
import { decodeMessage } from '../../driver/operation.js'
import { optionalInt64 } from '../../driver/units.js'
import {
  StreamReadMessage_FromServerSchema as FromServer,
  type StreamReadMessage_StartPartitionSessionRequest as StartRequest,
  type StreamReadMessage_StopPartitionSessionRequest as StopRequest,
} from '../../generated/ydb/topic_pb.js'
import type { MessagePlace } from '../errors.js'
import { hotResponseOf } from '../wire/envelope.js'
import { sessionIdOf } from '../wire/read.js'
import { requestSpans, type Span } from './commits.js'
import { Endings, type PartitionsByTopic } from './endings.js'
import { Inbox } from './inbox.js'
import { Ledger } from './ledger.js'
import type { TopicMessage } from './message.js'
import type { ClientMessage, StartPosition } from './options.js'
import { PartitionSession } from './session.js'
import type { Unpacker } from './unpack.js'

/** What the state asks of the world around it. */
interface ReaderEffects {
  send(message: ClientMessage): void
  /** The server can now offer again the partitions that were lost. Answer with `closeOrphans` after a while. */
  orphansMayReturn(): void
  /** The server offers a partition. Answer with `start`. */
  offered(session: PartitionSession): void
  /** The server wants a partition back. `release` gives it up without further waiting. */
  recalled(session: PartitionSession): void
  /** The caller has all the messages of a recalled partition. Answer with `notified`. */
  drained(session: PartitionSession): void
  /** A session has stopped before `drained` was called for it. */
  dropped(session: PartitionSession): void
  committed(session: PartitionSession): void
  /** A partition has ended, but it is not clear whose. Describe `topicsInDoubt`, and answer with `described`. */
  doubted(): void
}

interface ReaderSettings {
  readonly initRequest: ClientMessage
  readonly maxBufferBytes: number
  readonly hasConsumer: boolean
  /** False if nothing will ever be committed. */
  readonly commits: boolean
  /** The server offers a partition that is asked for by number without waiting for its parents. */
  readonly namesPartitions: boolean
}

const keyOf = (topic: string, partitionId: bigint): string => `${partitionId} ${topic}`
const placeKey = ({ topic, partitionId, offset }: MessagePlace): string => `${offset} ${keyOf(topic, partitionId)}`

export class ReaderState {
  readonly inbox: Inbox
  /** The id that the server gave the current stream. Unset while there is none. */
  sessionId: string | undefined
  /** How the caller has been committing. The server's cursor for a stream does not follow transactions. */
  commitsBy: 'stream' | 'transaction' | undefined
  readonly #settings: ReaderSettings
  readonly #effects: ReaderEffects
  readonly #sessions = new Map<bigint, PartitionSession>()
  /** The ledgers of partitions that were lost with a stream or by a hard stop, and may come back. */
  readonly #orphans = new Map<string, Ledger>()
  /** Without commits: where each partition that we no longer hold was left. */
  readonly #positions = new Map<string, bigint>()
  readonly #skips = new Map<string, MessagePlace>()
  /** Offsets with no message for the caller to commit. They go with the next commit. */
  #passed: Span[] = []
  /** The caller has asked for more since it was last given messages, so it is done with those. */
  #callerIsIdle = true
  #endings = new Endings()
  #descriptions: PartitionsByTopic | undefined

  constructor(settings: ReaderSettings, unpacker: Unpacker, effects: ReaderEffects) {
    this.#settings = settings
    this.#effects = effects
    this.inbox = new Inbox(unpacker, settings.maxBufferBytes / 4)
  }

  /** Whether a commit is on its way that the server will confirm. */
  get awaitsCommitAck(): boolean {
    return [...this.#sessions.values()].some(({ ledger }) => ledger.reach > ledger.committed)
  }

  /** Whether a commit waits for its partition to come back. */
  get hasOrphanedCommits(): boolean {
    return [...this.#orphans.values()].some((ledger) => ledger.reach > ledger.committed)
  }

  /** Whether the caller has messages that it has yet to commit. */
  get awaitsCommits(): boolean {
    return (
      this.#settings.commits &&
      [...this.#sessions.values()].some(({ ledger, lastHanded }) => lastHanded >= ledger.reach)
    )
  }

  get topicsInDoubt(): string[] {
    return this.#endings.topicsInDoubt
  }

  /** Whether waiting for more messages would hold something up. */
  get isUrgent(): boolean {
    if (this.inbox.bytes >= this.#settings.maxBufferBytes) return true
    return [...this.#sessions.values()].some((session) => session.stopping && session.bufferedChunks > 0)
  }

  opened(): void {
    this.#effects.send(this.#settings.initRequest)
    this.#grant(this.#settings.maxBufferBytes)
  }

  /** Throws the failure that a message reports. */
  receive(message: Uint8Array): void {
    const data = hotResponseOf(message)
    if (data) this.#buffer(new Fields(data))
    else this.#control(message)
    this.advance()
  }

  /** The stream is gone, and with it the sessions, their messages and the credit. */
  disconnected(): void {
    this.sessionId = undefined
    this.inbox.clear()
    for (const session of [...this.#sessions.values()]) this.#orphan(session)
    this.#endings = new Endings()
    this.forgetDescriptions()
  }

  /** Returns false if the descriptions are out of date. */
  described(topics: PartitionsByTopic): boolean {
    this.#descriptions = topics
    this.#identifyEnded()
    this.advance()
    return !this.#endings.contradicts(topics)
  }

  forgetDescriptions(): void {
    this.#descriptions = undefined
  }

  /** Gives up on the partitions that have not come back, and rejects their commits with `error` if it is given. */
  closeOrphans(error?: unknown): void {
    for (const ledger of this.#orphans.values()) ledger.close(error)
    this.#orphans.clear()
  }

  /** Accepts an offered partition. Throws if the position is one that the server would refuse. */
  start(session: PartitionSession, position: StartPosition = {}): void {
    if (session.isStopped) return
    const { ledger, partitionSessionId } = session
    const { committed } = ledger
    const wanted = optionalInt64('commitOffset', position.commitOffset)
    const commitOffset = wanted !== undefined && wanted > committed ? wanted : undefined
    const cursor = commitOffset ?? committed
    const left = this.#positions.get(keyOf(session.topicPath, session.partitionId)) ?? 0n
    const readOffset = optionalInt64('readOffset', position.readOffset) ?? (left > cursor ? left : commitOffset)
    if (commitOffset !== undefined && !this.#settings.hasConsumer) throw new TypeError('commitOffset needs a consumer')
    if (readOffset !== undefined && readOffset < cursor) {
      const subject = `readOffset ${readOffset} for partition ${session.partitionId} of ${session.topicPath}`
      throw new RangeError(`${subject} is behind the committed offset ${cursor}; commitOffset() can rewind a consumer`)
    }
    this.#effects.send({
      case: 'startPartitionSessionResponse',
      value: { partitionSessionId, readOffset, commitOffset },
    })
    ledger.resume(cursor)
    session.isStarted = true
    this.#endings.started(session)
    session.lastParsed = session.lastHanded = cursor - 1n
    this.sendCommits()
    this.advance()
  }

  /** The stop hook of a recalled partition has finished. */
  notified(session: PartitionSession): void {
    session.stopping = 'committing'
    this.advance()
  }

  release(session: PartitionSession): void {
    if (session.isStopped) return
    const { partitionSessionId } = session
    this.sendCommits()
    if (this.#settings.hasConsumer) {
      this.#effects.send({ case: 'stopPartitionSessionResponse', value: { partitionSessionId, graceful: true } })
    }
    session.ledger.close()
    this.#stop(session)
    this.#grant(this.inbox.takeFreedBytes())
  }

  callerIsBack(): void {
    this.#callerIsIdle = true
    this.advance()
  }

  /** Hands over what `inbox.prepare` has unpacked. Throws if the very next message cannot be read. */
  take(limit: number): TopicMessage<unknown>[] {
    const messages = this.inbox.take(limit)
    const { failure } = this.inbox
    if (messages.length > 0) {
      this.#callerIsIdle = false
    } else if (failure) {
      if (!this.#skips.has(placeKey(failure))) throw failure
      const { session, previousOffset, offset } = this.inbox.takeFailed()
      this.#pass(session, previousOffset + 1n, offset + 1n)
      // Without commits, a new stream goes on behind it.
      if (!this.#settings.commits && this.#skips.delete(placeKey(failure))) session.lastHanded = offset
    }
    this.advance()
    return messages
  }

  /** The next message, if it is unpacked and handing it over takes no further step. */
  takeReady(): TopicMessage<unknown> | undefined {
    const message = this.inbox.takeReady()
    if (message) this.#callerIsIdle = false
    return message
  }

  /** It is remembered, since the stream may break or a transaction roll back before the message is committed. */
  skip(place: MessagePlace): void {
    this.#skips.set(placeKey(place), place)
  }

  /** Adds the spans that were passed over to those of a commit. */
  withPassed(spans: Span[]): Span[] {
    return this.#passed.length === 0 ? spans : [...this.#passed.splice(0), ...spans]
  }

  /** Resolves when the server has stored the spans. Nothing goes out before `sendCommits`. */
  commit(spans: readonly Span[]): Promise<unknown> {
    this.commitsBy = 'stream'
    for (const span of this.#passed.splice(0)) span.session.ledger.request(span)
    const waits = requestSpans(spans)
    return waits.length === 1 ? waits[0] : Promise.all(waits)
  }

  sendCommits(): void {
    const commitOffsets = [...this.#sessions.values()]
      .filter((session) => session.isStarted)
      .map(({ partitionSessionId, ledger }) => ({ partitionSessionId, offsets: ledger.takeUnsent() }))
      .filter(({ offsets }) => offsets.length > 0)
    if (commitOffsets.length > 0) this.#effects.send({ case: 'commitOffsetRequest', value: { commitOffsets } })
  }

  /** The offset is stored, whether by the stream or by a transaction. */
  confirm(session: PartitionSession, offset: bigint): void {
    if (offset <= session.ledger.committed) return
    session.ledger.confirm(offset)
    for (const [key, place] of this.#skips) {
      const isHere = place.partitionId === session.partitionId && place.topic === session.topicPath
      if (isHere && place.offset < offset) this.#skips.delete(key)
    }
    this.#effects.committed(session)
  }

  /** Takes every step that has become possible. */
  advance(): void {
    for (const session of this.#sessions.values()) {
      if (session.bufferedChunks > 0) continue
      // Commits of its children are held back until it is committed to its end, also past what a filter hid.
      if (session.isStarted && session.lastParsed + 1n < session.finalOffset) {
        this.#pass(session, session.lastParsed + 1n, session.finalOffset)
        session.lastParsed = session.finalOffset - 1n
      }
      if (session.stopping === 'draining') {
        session.stopping = 'notifying'
        this.#effects.drained(session)
      } else if (session.stopping === 'committing' && this.#isFinished(session)) {
        this.release(session)
      }
    }
    this.#grant(this.inbox.takeFreedBytes())
  }

  #isFinished({ ledger, lastHanded }: PartitionSession): boolean {
    if (ledger.reach > ledger.committed) return false
    // A caller that has never committed may never do so.
    return ledger.committed > lastHanded || (this.commitsBy === undefined && this.#callerIsIdle)
  }

  #pass(session: PartitionSession, start: bigint, end: bigint): void {
    if (!this.#settings.commits) return
    this.#passed.push({ session, start, end })
    if (this.commitsBy !== 'stream') return
    void this.commit([])
    this.sendCommits()
  }

  #grant(bytes: number): void {
    if (bytes > 0) this.#effects.send({ case: 'readRequest', value: { bytesSize: BigInt(bytes) } })
  }

  #buffer(response: Fields): void {
    const parts: [PartitionSession, Uint8Array][] = []
    for (const partitionData of response.repeated(1)) {
      const session = this.#sessions.get(sessionIdOf(partitionData))
      if (session) parts.push([session, partitionData])
    }
    this.inbox.add(response.number(2), parts)
  }

  #control(message: Uint8Array): void {
    const response = decodeMessage(FromServer, message)
    checkStatus(response)
    const { case: kind, value } = response.serverMessage
    if (kind === 'initResponse') {
      this.sessionId = value.sessionId
      this.#effects.orphansMayReturn()
    } else if (kind === 'startPartitionSessionRequest') {
      this.#offer(value)
    } else if (kind === 'stopPartitionSessionRequest') {
      this.#recall(value)
    } else if (kind === 'endPartitionSession') {
      const session = this.#sessions.get(value.partitionSessionId)
      if (this.#endings.notice(session)) this.#end(session!)
      else this.#effects.doubted()
    } else if (kind === 'partitionSessionStatusResponse') {
      const session = this.#sessions.get(value.partitionSessionId)
      if (session?.isEnded) session.finalOffset = value.partitionOffsets?.end ?? 0n
    } else if (kind === 'commitOffsetResponse') {
      for (const { partitionSessionId, committedOffset } of value.partitionsCommittedOffsets) {
        const session = this.#sessions.get(partitionSessionId)
        if (session) this.confirm(session, committedOffset)
      }
      this.sendCommits()
    }
  }

  #offer({ partitionSession, committedOffset, partitionOffsets }: StartRequest): void {
    const { partitionSessionId = 0n, path = '', partitionId = 0n } = partitionSession ?? {}
    const key = keyOf(path, partitionId)
    let ledger = this.#orphans.get(key)
    this.#orphans.delete(key)
    // Someone has rewound the consumer, and our old commits must not undo that.
    if (ledger && committedOffset < ledger.committed) ledger.close()
    if (!ledger || ledger.closed) ledger = new Ledger(path, partitionId, committedOffset)
    ledger.confirm(committedOffset)
    const { start = 0n, end = 0n } = partitionOffsets ?? {}
    const session = new PartitionSession(this, partitionSessionId, ledger, { start, end })
    this.#sessions.set(partitionSessionId, session)
    this.#endings.offered(session)
    this.#identifyEnded()
    this.#effects.offered(session)
  }

  #identifyEnded(): void {
    if (!this.#descriptions) return
    const successors = this.#settings.namesPartitions ? [] : [...this.#sessions.values()]
    for (const session of this.#endings.identify(this.#descriptions, successors)) this.#end(session)
  }

  /** The notice does not say at which offset the partition ends, and it may have grown since the start. */
  #end(session: PartitionSession): void {
    const { partitionSessionId } = session
    this.#endings.forget(session)
    session.isEnded = true
    session.finalOffset = session.partitionOffsets.end
    this.#effects.send({ case: 'partitionSessionStatusRequest', value: { partitionSessionId } })
  }

  #recall({ partitionSessionId, graceful, committedOffset }: StopRequest): void {
    const session = this.#sessions.get(partitionSessionId)
    if (!session) return
    this.confirm(session, committedOffset)
    if (!graceful) {
      this.#orphan(session)
      this.#effects.orphansMayReturn()
    } else if (!session.stopping) {
      session.stopping = 'draining'
      this.#effects.recalled(session)
    }
  }

  #orphan(session: PartitionSession): void {
    this.#orphans.set(keyOf(session.topicPath, session.partitionId), session.ledger)
    this.#stop(session)
  }

  #stop(session: PartitionSession): void {
    this.inbox.drop(session)
    this.#endings.forget(session)
    this.#sessions.delete(session.partitionSessionId)
    this.#passed = this.#passed.filter((span) => span.session !== session)
    const key = keyOf(session.topicPath, session.partitionId)
    if (!this.#settings.commits && session.lastHanded >= (this.#positions.get(key) ?? 0n)) {
      this.#positions.set(key, session.lastHanded + 1n)
    }
    session.stop()
    if (session.stopping === undefined || session.stopping === 'draining') this.#effects.dropped(session)
  }
}
