/* Lets Python scan the compiled Structured Text, and play its rack and its Modbus client. */
#include "Config.c"
#include "Cpu.c"

TIME __CURRENT_TIME;
BOOL __DEBUG;

#define IN CPU__MAIN.INPUTS.value
#define JOB(slot) CONFIG__SLIDEGRIDMEMORY.value.JOBS.table[slot]

void power_on(void) { config_init__(); }

void restart(int retained) {
    SG_LASTING lasting = CONFIG__SLIDEGRIDLASTING.value;
    if (retained) CPU_init__(); else config_init__();
    CONFIG__SLIDEGRIDLASTING.value = lasting;
}

void scan(int now_ms) {
    __CURRENT_TIME.tv_sec = now_ms / 1000;
    __CURRENT_TIME.tv_nsec = now_ms % 1000 * 1000000;
    config_run__(0);
}

UINT *registers(void) { return CONFIG__SLIDEGRIDREGISTERS.value.table; }

void set_switches(int mode, int safety) { IN.MODE = mode; IN.SAFETY = safety; }

void set_place(int place, int carrier, int loaded) {
    IN.CARRIER.table[place] = carrier;
    IN.LOADED.table[place] = loaded;
}

void set_lift(int lift, int landing, int ready) {
    IN.LIFTLANDING.table[lift] = landing;
    IN.LIFTREADY.table[lift] = ready;
}

void set_port(int port, int clear) { IN.PORTCLEAR.table[port] = clear; }

void end_job(int slot, int reason, int place) {
    JOB(slot).ENDED = 1;
    JOB(slot).REASON = reason;
    JOB(slot).PLACE = place;
}

/* How many places the slot has just been told to drive through, once for each start. */
int take_start(int slot) {
    int fresh = JOB(slot).RUNNING && JOB(slot).FRESH;
    JOB(slot).FRESH = 0;
    return fresh ? JOB(slot).PATH.COUNT : 0;
}

int is_running(int slot) { return JOB(slot).RUNNING; }

int place_at(int slot, int index) { return SG_PLACEAT(1, NULL, JOB(slot).PATH, index); }
