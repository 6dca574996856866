"""Words that every ESP32 build of MicroPython has in its ROM, as names in its own modules.

One that a build lacks still works as a name. It only costs its bytes.
"""

WORDS = """
e id pi EIO GS8 INT PTR RAW abs all any bin chr cos dir erf exp inf int len log map max min nan oct
ord pow ps1 ps2 sep set sin str sub sum tan tau zip AUTO GZIP INT8 LONG UINT VOID ZLIB acos argv
asin atan blit bool ceil cosh dict dump erfc eval exec exit fabs fill fmod hash help iter line list
load log2 modf next open pack path poll poly rect repr sinh sqrt stat tanh text time type ARRAY
EBADF EPERM INT16 INT32 INT64 MVLSB SHORT UINT8 ULONG acosh array asinh atan2 atanh bytes chdir
crc32 deque dumps expm1 float floor frexp gamma hline input isinf isnan ldexp loads log10 match
mkdir mount phase pixel polar print rmdir round sleep slice stdin trunc tuple vline BFINT8 BF_LEN
BF_POS EACCES EAGAIN EEXIST EINVAL EISDIR ENODEV ENOENT ENOMEM IOBase NATIVE POLLIN RGB565 UINT16
UINT32 UINT64 USHORT divmod enable filter getcwd getter gmtime lgamma locals mktime object rename
scroll search setter sizeof sorted stderr stdout struct umount unlink unpack BFINT16 BFINT32 BFUINT8
BytesIO ENOBUFS FLOAT32 FLOAT64 POLLERR POLLHUP POLLOUT collect compile complex degrees delattr
deleter disable ellipse getattr globals hasattr heapify heappop hexlify isclose listdir maxsize
modules popleft radians setattr statvfs time_ns urandom version BFUINT16 BFUINT32 EALREADY ENOTCONN
Ellipsis GS2_HMSB GS4_HMSB LONGLONG StringIO bytes_at calcsize callable copysign exc_info execfile
heappush ilistdir isfinite kbd_intr libc_ver mem_free mem_info platform property reversed schedule
sleep_ms sleep_us ticks_ms ticks_us DeflateIO ETIMEDOUT Exception MONO_HLSB MONO_HMSB MONO_VLSB
ULONGLONG addressof bytearray byteorder enumerate errorcode factorial fill_rect frozenset heap_lock
isenabled localtime mem_alloc opt_level pack_into qstr_info stack_use threshold ticks_add ticks_cpu
unhexlify BIG_ENDIAN EADDRINUSE ECONNRESET EOPNOTSUPP SystemExit a2b_base64 appendleft b2a_base64
isinstance issubclass memoryview namedtuple ticks_diff EINPROGRESS FrameBuffer OrderedDict
classmethod heap_unlock unpack_from ECONNABORTED ECONNREFUSED EHOSTUNREACH FrameBuffer1 bytearray_at
staticmethod version_info BaseException GeneratorExit LITTLE_ENDIAN StopIteration NotImplemented
implementation print_exception python_compiler KeyboardInterrupt StopAsyncIteration
""".split()  # noqa: SIM905
