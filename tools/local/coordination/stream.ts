import { randomBytes } from 'node:crypto'
import { Code, ConnectError } from '@connectrpc/connect'
import { onAbort } from '../../../ts/base/async/abort.js'
import { Channel } from '../../../ts/base/async/channel.js'
import type { SessionRequest, SessionRequest_SessionStart } from '../../../ts/generated/ydb/coordination_pb.js'
import { asFailure, badRequest, Failure, issuesToWire, Status } from '../failure.js'
import type { Scheme } from '../store/scheme.js'
import { CoordinationNode, clamp } from './node.js'
import type { Attachment, Response, Session } from './session.js'

type Request = SessionRequest['request']
type SemaphoreRequest = Extract<Request, { case: `${string}Semaphore` }>

const toWire = ({ status, issues }: Failure) => ({ status, issues: issuesToWire(issues) })

/** Gives the fields of a successful result; none for an acquire, which the semaphore answers when it can. */
function execute(node: CoordinationNode, session: Session, request: SemaphoreRequest): object | undefined {
  switch (request.case) {
    case 'acquireSemaphore':
      node.acquire(session, request.value)
      return undefined
    case 'releaseSemaphore':
      return { released: node.semaphores.get(request.value.name)?.release(session) }
    case 'describeSemaphore': {
      const semaphore = node.semaphore(request.value.name)
      return {
        semaphoreDescription: semaphore.describe(request.value),
        watchAdded: semaphore.watch(session, request.value),
      }
    }
    case 'createSemaphore':
      node.create(request.value)
      return {}
    case 'updateSemaphore':
      node.update(request.value)
      return {}
    case 'deleteSemaphore':
      node.delete(request.value)
      return {}
  }
}

/** One call of `Session`. */
export class SessionStream implements Attachment {
  readonly responses = new Channel<{ response: Response }>()
  isSilent = false
  readonly #scheme: Scheme
  #started?: { node: CoordinationNode; session: Session }
  #isEnded = false
  #pinger?: NodeJS.Timeout
  /** Zero once it has been answered. */
  #ping = 0n

  constructor(scheme: Scheme, requests: AsyncIterable<SessionRequest>, signal: AbortSignal) {
    this.#scheme = scheme
    onAbort(signal, () => {
      this.#end()
      this.responses.end()
    })
    void this.#listen(requests)
  }

  send(response: Response): void {
    if (!this.isSilent) this.responses.push({ response })
  }

  fail(failure: Failure): void {
    this.send({ case: 'failure', value: toWire(failure) })
    this.#end()
  }

  cut(failure?: Failure): void {
    this.responses.clear()
    if (failure) this.fail(failure)
    else this.#end(new ConnectError('Injected fault', Code.Unavailable))
  }

  async #listen(requests: AsyncIterable<SessionRequest>): Promise<void> {
    try {
      for await (const { request } of requests) {
        // Throwing out of the loop would reset the stream before its last message is sent.
        try {
          if (!this.isSilent && !this.#isEnded) this.#receive(request)
        } catch (error) {
          this.fail(asFailure(error))
        }
      }
      this.#end()
    } catch (error) {
      this.#end(ConnectError.from(error))
    }
  }

  #receive(request: Request): void {
    if (!this.#started) {
      if (request.case === 'sessionStart') this.#start(request.value)
      else this.#end(new ConnectError('The first message must start a session', Code.InvalidArgument))
      return
    }
    const { node, session } = this.#started
    switch (request.case) {
      case undefined:
        throw badRequest('The request is empty or unknown')
      case 'sessionStart':
        throw badRequest('The session has already been started')
      case 'ping':
        this.send({ case: 'pong', value: { opaque: request.value.opaque } })
        break
      case 'pong':
        if (request.value.opaque !== this.#ping) throw badRequest('The pong does not match the ping')
        this.#ping = 0n
        break
      case 'sessionStop':
        node.destroy(session)
        this.send({ case: 'sessionStopped', value: { sessionId: session.id } })
        this.#end()
        break
      default:
        this.#answer(request, () => execute(node, session, request))
    }
  }

  #answer(request: SemaphoreRequest, work: () => object | undefined): void {
    const reply = (fields: object): void =>
      this.send({ case: `${request.case}Result`, value: { reqId: request.value.reqId, ...fields } })
    try {
      const fields = work()
      if (fields) reply({ status: Status.SUCCESS, ...fields })
    } catch (error) {
      reply(toWire(asFailure(error)))
    }
  }

  #start(request: SessionRequest_SessionStart): void {
    if (request.path === '') throw badRequest('The path is empty')
    const node = this.#scheme.find(`/${request.path}`)
    if (!(node instanceof CoordinationNode)) throw new Failure(Status.NOT_FOUND, 'The coordination node does not exist')
    const session = node.attach(this, request)
    this.isSilent = !session
    if (!session) return
    this.#started = { node, session }
    this.send({ case: 'sessionStarted', value: { sessionId: session.id } })
    this.#sendPing()
    this.#pinger = setInterval(() => this.#sendPing(), clamp(session.timeoutMs / 3, 10, 5000))
  }

  #sendPing(): void {
    if (this.#ping !== 0n) {
      this.fail(new Failure(Status.TIMEOUT, 'A ping went unanswered'))
      return
    }
    this.#ping = randomBytes(8).readBigUInt64LE() | 1n
    this.send({ case: 'ping', value: { opaque: this.#ping } })
  }

  /** Detaches the session. The client of a silent stream does not learn of it. */
  #end(error?: ConnectError): void {
    const session = this.#started?.session
    this.#isEnded = true
    clearInterval(this.#pinger)
    if (session?.attachment === this) session.detach()
    if (this.isSilent) return
    if (error) this.responses.fail(error)
    else this.responses.end()
  }
}
